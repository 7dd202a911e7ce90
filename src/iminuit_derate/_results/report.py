"""The report of a fit: what to quote, what that rests on, and what is in doubt."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._basics import (
    DOUBTFUL,
    GOOD,
    Cell,
    Floats,
    Marked,
    Table,
    describe_level,
    tables_of,
)
from .advice import reweighting_advice
from .assessment import Assessment
from .assumptions import assumptions

SAME = 1 + 1e-6  # factors within this ratio are reported as equal
_MOST_SEARCHED = 10  # parameters whose joint factor is worth a search just to show it


class Style(NamedTuple):
    """What results borrow from iminuit, which this stage does not import."""

    matrix: Callable[[Sequence[str]], Floats]  # makes one that is indexed by name
    rounded: Callable[..., list[str]]  # a value or None, and its errors, as text


def report(fit: Assessment, style: Style) -> list[Table]:
    """Return the tables of a fit, the most important first."""
    unweighted = fit.unweighted or fit
    tables = [_result(fit, style)]
    if fit.gof:
        tables.append(tables_of(fit.gof)[0])
    notes: list[Cell] = [*assumptions(fit)]
    if not fit.gof:
        notes.insert(0, f"There is no goodness of fit: {unweighted.why_no_gof}.")
    doubts = all_doubts(fit)
    notes += [Marked(f"! {doubt}", DOUBTFUL) for doubt in doubts]
    title = "Assumptions and doubts" if doubts else "Assumptions"
    tables.append(Table(title, [], [], notes))
    title = f"Derating: errordef = {fit.errordef:.3f}"
    tables.append(Table(title, [], [], _factor_notes(fit)))
    if fit.gains:
        tables.append(fit.gains)
    return tables + (tables_of(fit.gof)[1:] if fit.gof else [])


def all_doubts(fit: Assessment) -> list[str]:
    """Return the warnings of a fit, and the remarks that needed none."""
    doubts = [*fit.doubts, *_outside_their_inputs(fit)]
    if fit.replaced:
        doubts.append(
            "Minuit has no reliable covariance here, so the Jacobian's is used."
        )
    return doubts


def _short(fit: Assessment) -> list[str]:
    """Return the parameters that errordef does not cover."""
    return [name for name, own in fit.factors.items() if own > fit.errordef * SAME]


def _result(fit: Assessment, style: Style) -> Table:
    point = fit.linear.point
    short = _short(fit)
    rows: list[list[Cell]] = []
    columns = point.values[point.free], fit.errors, fit.assumed_errors, fit.exact
    for name, value, error, naive, exact in zip(fit.factors, *columns, strict=True):
        factor: Cell = f"{'' if exact else '≤ '}{fit.factors[name]:.3f}"
        if name in short:
            factor = Marked(f"! {factor}", DOUBTFUL)
        quoted = " ± ".join(style.rounded(value, error))
        sizes = [quoted, *style.rounded(None, naive)]
        if error == np.inf:
            sizes = ["not determined", ""]
        rows.append([name, *sizes, factor])
    notes: list[Cell] = []
    if not fit.measurement.residual_map.is_linear:
        notes.append("The errors are asymmetric, so quote MINOS intervals instead.")
    if short:
        cure = "" if fit.options.method == "paper" else " MINOS uses the own factor."
        text = f"! Own factor above errordef: m.errors is too small.{cure}"
        notes.append(Marked(text, DOUBTFUL))
    if not fit.exact.all():
        notes.append("≤ marks a proved bound, where the exact value is out of reach.")
    heads = ["Parameter", "Value ± worst-case error", "Naive error", "Own factor"]
    return Table("Result to quote", heads, rows, notes)


def _factor_notes(fit: Assessment) -> list[Cell]:
    if not fit.measurement.admissible.groups:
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
    if set(_short(fit)).isdisjoint(fit.poi):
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
        return "errordef suffices only if the doubts above do not matter."
    return Marked(
        "errordef is proved sufficient, for intervals and the joint region.", GOOD
    )


def _is_settled_unsearched(fit: Assessment) -> bool:
    """Return whether the joint factor is costly to find, and proved not to matter."""
    is_costly = fit.joint.ndof > _MOST_SEARCHED and fit.set_by is not None
    return is_costly and fit.joint.is_proved_below(fit.errordef * SAME)


def _outside_their_inputs(fit: Assessment) -> Iterator[str]:
    """Yield a remark on each average that lies outside the values it averages."""
    linear, measurement = fit.linear, fit.measurement
    if any(term.inputs is None for term in measurement.terms):
        return
    point = linear.point
    columns = point.values[point.free], linear.jacobian.T, fit.assumed_errors
    for name, value, slopes, error in zip(fit.factors, *columns, strict=True):
        inputs = measurement.observed[slopes != 0]
        is_average = len(inputs) > 1 and (linear.prediction[slopes != 0] == value).all()
        if (
            is_average
            and abs(value - np.clip(value, inputs.min(), inputs.max())) > 0.05 * error
        ):
            yield (
                f"The average {name!r} lies outside its inputs, which run from "
                f"{inputs.min():g} to {inputs.max():g}. Assumed correlations give some "
                "a negative weight: see the budget."
            )
