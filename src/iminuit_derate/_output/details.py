"""All that the short report leaves out: factors, their bounds, and the χ² by block."""

import numpy as np

from .._formatting import (
    DOUBTFUL,
    GOOD,
    QUOTE_THIS,
    Cell,
    Displayed,
    Marked,
    TextTable,
    tables_of,
)
from .._inference import Assessment, Result, reweighting_advice
from .._inputs import describe_level
from .doubts import caveats
from .report import SAME, digits_of, naive_head, short_of

_MOST_SEARCHED = 10  # parameters whose joint factor is worth a search just to show it


class Details(Displayed):
    """The factors of a fit, with their bounds. Printing them takes further searches."""

    def __init__(self, result: Result, fit: Assessment) -> None:
        self._result = result
        self._fit = fit

    def _tables(self) -> list[TextTable]:
        fit = self._fit
        tables = [
            _factors(self._result, fit),
            TextTable(
                f"Derating: errordef = {fit.errordef:.3f}", [], [], _factor_notes(fit)
            ),
            *([fit.gains] if fit.gains else []),
            *(tables_of(fit.gof) if fit.gof else []),
        ]
        sentences = self._result.assumptions.sentences()
        return [*tables, TextTable("Assumptions", [], [], sentences)]


def _factors(result: Result, fit: Assessment) -> TextTable:
    short = short_of(fit)
    rows: list[list[Cell]] = []
    for name, error in result.errors.items():
        factor: Cell = f"{'≤ ' * (name in result.bounded)}{fit.factors[name]:.3f}"
        if name in short:
            factor = Marked(f"! {factor}", DOUBTFUL)
        sizes = ["not determined", ""]
        if error < np.inf:
            value = result.values[name]
            naive = result.naive_errors[name]
            digits = digits_of(result, name)
            sizes = [
                digits.with_error(value, *result.quoted(name)),
                f"± {digits.text(naive)}",
            ]
        rows.append([name, *sizes, factor])
    notes: list[Cell] = [
        *caveats(result),
        "Own factor: how far the variance grows in the worst case.",
    ]
    if short:
        cure = "" if fit.options.method == "paper" else " MINOS uses the own factor."
        text = f"! Own factor above errordef: m.errors is too small.{cure}"
        notes.append(Marked(text, DOUBTFUL))
    if result.bounded:
        notes.append("≤ marks a proved bound, where the exact value is out of reach.")
    heads = ["Parameter", QUOTE_THIS, naive_head(result), "Own factor"]
    return TextTable("All free parameters", heads, rows, notes)


def _factor_notes(fit: Assessment) -> list[Cell]:
    if not fit.problem.admissible.groups:
        return ["Nothing was unknown, so nothing was derated."]
    level = describe_level(fit.options.cl)
    cause = f"the own factor of {fit.set_by}" if fit.set_by else "the joint factor"
    how = ", by the paper's algorithm" if fit.options.method == "paper" else ""
    whose = "" if len(fit.poi) == len(fit.factors) else f" of {', '.join(fit.poi)}"
    notes: list[Cell] = [f"m.errors are derated by {cause}{how}."]
    if _is_settled_unsearched(fit):
        notes.append(f"Joint factor{whose} at {level}: proved to be below errordef.")
    elif len(fit.poi) > 1 or not fit.set_by:
        notes.append(f"Joint factor{whose} at {level}: {fit.joint.bracket()}.")
    if set(short_of(fit)).isdisjoint(fit.poi):
        notes.append(_guarantee(fit))
    if len(fit.factors) > 1:
        notes.append("For a combination of parameters, use m.derating.propagate.")
    if advice := reweighting_advice(fit):
        notes.append(advice)
    if fit.unweighted and not fit.gains:
        notes.append("The weights were chosen for other limits or fixed parameters.")
    return notes


def _guarantee(fit: Assessment) -> Cell:
    is_proved = (
        _is_settled_unsearched(fit)
        or fit.joint.upper_bound <= fit.errordef * SAME
        or (fit.joint.is_exact and fit.options.method != "paper")
    )
    if not is_proved:
        return "errordef covers each interval, and the worst joint region found."
    if fit.doubts:
        return "errordef suffices only if the warnings do not matter."
    return Marked(
        "errordef is proved sufficient, for intervals and the joint region.", GOOD
    )


def _is_settled_unsearched(fit: Assessment) -> bool:
    """Return whether the joint factor is costly to find, and proved not to matter."""
    is_costly = fit.joint.ndof > _MOST_SEARCHED and fit.set_by is not None
    return is_costly and fit.joint.is_proved_below(fit.errordef * SAME)
