"""The short report: what to quote, what is in doubt, and what that rests on."""

import numpy as np

from .._formatting import (
    DOUBTFUL,
    QUOTE_THIS,
    Cell,
    Digits,
    Marked,
    TextTable,
    listed,
    naive_name,
    pvalue_text,
    scale_in_words,
)
from .._inference import Assessment, Result
from .doubts import merged

SAME = 1 + 1e-6  # factors within this ratio are reported as equal
_MOST_SOURCES = 15  # rows; the details have all


def report(result: Result, fit: Assessment) -> list[TextTable]:
    """Return the tables of a fit. `fit` adds only what concerns its Minuit."""
    names = [name for name in result.errors if not fit.options.poi or name in fit.poi]
    notes = warnings_of(result)
    if others := len(result.errors) - len(names):
        are = "parameter is" if others == 1 else "parameters are"
        notes.append(f"{others} other free {are} not shown.")
    if result.scale != 1:
        notes.append(scale_in_words(result.scale))
    if any(name in result.bounded for name in names):
        notes.append("≤: the error is safe, but the true worst case may be smaller.")
    if sentence := goodness_in_words(result):
        notes.append(f"Fit: {sentence}")
    else:
        notes.append(f"There is no p-value: {(fit.unweighted or fit).why_no_gof}.")
    notes += _about_minuit(fit)
    heads = ["Parameter", QUOTE_THIS, naive_head(result), "Error grows by"]
    rows = [_row(result, name) for name in names]
    said = result.assumptions
    tables = [TextTable(f"Result, valid for {said.scope}", heads, rows, notes)]
    sentences = [s for s in said.special if s != scale_in_words(result.scale)]
    if (hidden := len(said.sources) - _MOST_SOURCES) > 0:
        sentences.insert(0, f"{hidden} more sources are in m.derating.details.")
    if said.sources or sentences:
        heads = ["Source", "What is assumed"] if said.sources else []
        tables.append(
            TextTable(
                "Assumptions", heads, said.sources[:_MOST_SOURCES], sentences, "left"
            )
        )
    return tables


def warnings_of(result: Result) -> list[Cell]:
    """Return the doubts of a result, as the notes of a table."""
    return [Marked(f"! {doubt}", DOUBTFUL) for doubt in merged(result.doubts)]


def naive_head(result: Result) -> str:
    """Return the name of the figures that take the assumed correlations as true."""
    return naive_name(result.assumes_correlation)


def goodness_in_words(result: Result) -> str | None:
    """Return the χ² and the p-value, if there are any."""
    test = result.goodness.value
    if test is None:
        return None
    degrees = "degree" if test.ndof == 1 else "degrees"
    pvalue, naive = pvalue_text(test.pvalue), pvalue_text(test.naive_pvalue)
    sentence = (
        f"χ² = {test.chi2:.2f} for {test.ndof} {degrees} of freedom, p = {pvalue}"
    )
    return (
        sentence
        if naive == pvalue
        else f"{sentence} ({naive} {naive_head(result).lower()})"
    )


def digits_of(result: Result, name: str, *others: float) -> Digits:
    """Return the digits of a parameter in every view. No `others` may round to zero."""
    quoted = sorted(map(abs, result.quoted(name)))
    return Digits.of(result.values[name], *quoted, result.naive_errors[name], *others)


def short_of(fit: Assessment) -> list[str]:
    """Return the parameters that errordef does not cover."""
    return [name for name, own in fit.factors.items() if own > fit.errordef * SAME]


def _row(result: Result, name: str) -> list[Cell]:
    value = result.values[name]
    error = result.errors[name]
    naive = result.naive_errors[name]
    if error == np.inf:
        return [name, "not determined", "", ""]
    quoted = result.quoted(name)
    digits = digits_of(result, name)
    growth = "≤ " * (name in result.bounded) + _growth(error / naive)
    return [name, digits.with_error(value, *quoted), f"± {digits.text(naive)}", growth]


def _growth(ratio: float) -> str:
    return f"{max(100 * (ratio - 1), 0):.0f} %"


def _about_minuit(fit: Assessment) -> list[Cell]:
    """Return how Minuit's own errors relate to those of the report."""
    notes: list[Cell] = []
    if short := short_of(fit):
        cure = "m.derating.errors" + " or MINOS" * (fit.options.method != "paper")
        text = f"! Minuit's errors of {listed(short, 4)} are too small. Use {cure}."
        notes.append(Marked(text, DOUBTFUL))
    more = "For more, print m.derating.details."
    if not fit.problem.admissible.groups:
        return [*notes, f"Nothing was unknown, so no error has grown. {more}"]
    if _growth(fit.errordef**0.5) == _growth(1):
        return [*notes, more]
    growth = f"Minuit's errors all grow by {_growth(fit.errordef**0.5)}"
    if fit.replaced and fit.has_covariance:
        growth += ", from the larger of HESSE's and the Jacobian's"
    return [*notes, f"{growth}. {more}"]
