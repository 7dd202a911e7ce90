"""A result as the tables and the paragraph of a paper."""

from collections.abc import Callable, Hashable

import numpy as np

from .._formatting import (
    QUOTE_THIS,
    Digits,
    Latex,
    Sheet,
    as_number,
    as_text,
    exact,
    in_words,
    listed,
)
from .._inference import Names, Result
from .._inputs import describe_level
from .doubts import caveats, merged
from .report import digits_of, goodness_in_words, naive_head

_CITATION = "L. Koch, arXiv:2410.22333"


def checked_names(result: Result, parameters: Names) -> list[str]:
    """Return the names of some parameters, by default of all."""
    if parameters is None:
        return list(result.values)
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    if unknown := [name for name in names if name not in result.values]:
        raise ValueError(
            f"The summary has no parameter {unknown[0]!r}. It has "
            f"{listed([*result.values])}."
        )
    return names


def _why_no_error(result: Result, name: str) -> str | None:
    if name not in result.errors:
        return "fixed"
    return "not determined" if result.errors[name] == np.inf else None


def _digits(result: Result, name: str) -> Digits:
    """Return the digits that all figures of a parameter share."""
    ends = result.intervals[name][:2] if name in result.intervals else ()
    return digits_of(result, name, *ends)


def _error_text(quoted: tuple[float, ...], text: Callable[[float], str]) -> str:
    first, *second = (text(abs(side)) for side in quoted)
    return f"+{second[0]} -{first}" if second else first


def _level(result: Result, name: str) -> str:
    level = result.intervals[name].level
    return "" if level == 1 else f" ({describe_level(level)})"


def parameter_sheet(result: Result, names: list[str]) -> Sheet:
    """Return a column for each figure."""
    intervals = {n: result.intervals[n] for n in names if n in result.intervals}
    heads = ["name", "value", QUOTE_THIS, naive_head(result), "MINOS -", "MINOS +"]
    heads = heads if intervals else heads[:-2]
    rows: dict[Hashable, list[str]] = {}
    for name in names:
        value = result.values[name]
        if reason := _why_no_error(result, name):
            row = [exact(value) if reason == "fixed" else f"{value:g}", reason]
        else:
            text = _digits(result, name).text
            at_most = "≤ " * (name in result.bounded)
            row = [
                text(value),
                at_most + _error_text(result.quoted(name), text),
                text(result.naive_errors[name]),
            ]
            if name in intervals:
                row += [text(end) + _level(result, name) for end in intervals[name][:2]]
        rows[name] = row + [""] * (len(heads) - 1 - len(row))
    columns = {
        "value": result.values,
        "error": result.errors,
        "naive_error": result.naive_errors,
    }
    for i, key in enumerate(["lower", "upper", "level"] if intervals else []):
        columns[key] = {name: own[i] for name, own in intervals.items()}
    return Sheet(
        heads,
        rows,
        {key: {n: own.get(n, np.nan) for n in names} for key, own in columns.items()},
        caveats(result),
    )


def typeset_sheet(result: Result, names: list[str]) -> Sheet:
    """Return each value together with its errors, as a paper sets them."""
    has_intervals = any(name in result.intervals for name in names)
    heads = ["Parameter", QUOTE_THIS, naive_head(result), *["MINOS"] * has_intervals]
    rows: dict[Hashable, list[str]] = {}
    for name in names:
        value = result.values[name]
        if reason := _why_no_error(result, name):
            text = exact(value) if reason == "fixed" else f"{value:g}"
            row = [f"{as_number(text)} ({reason})"]
        else:
            with_error = _digits(result, name).in_latex
            row = [
                with_error(value, *result.quoted(name))
                + " (bound)" * (name in result.bounded),
                with_error(value, result.naive_errors[name]),
            ]
            if name in result.intervals:
                level = as_text(_level(result, name))
                row.append(with_error(value, *result.intervals[name][:2]) + level)
        rows[name] = [*map(Latex, row), *[""] * (len(heads) - 1 - len(row))]
    return Sheet(heads, rows, {}, caveats(result))


def paragraph(result: Result) -> str:
    """Return the results, their assumptions and doubts, and the citation."""
    results = []
    sentences = []
    for name in result.poi or result.errors:
        if result.errors[name] == np.inf:
            sentences.append(f"The data do not determine {name}.")
        else:
            figures = _digits(result, name).with_error(
                result.values[name], *result.quoted(name)
            )
            results.append(f"{name} = {figures}")
    if results:
        sentences.insert(0, f"The fit gives {in_words(results)}.")
    fixed = [
        f"{n} = {exact(v)}" for n, v in result.values.items() if n not in result.errors
    ]
    if fixed:
        sentences.append(f"It holds {in_words(fixed)} fixed.")
    sentences.append(
        "The uncertainties cover the worst case of all correlations that the following "
        f"assumptions allow, by the method of {_CITATION}, as extended in "
        f"iminuit-derate {result.version}."
    )
    sentences += result.assumptions.sentences()
    if goodness := goodness_in_words(result):
        sentences.append(f"The goodness of fit is {goodness}.")
    sentences += [f"Warning: {doubt.finding}" for doubt in merged(result.doubts)]
    return " ".join(sentences)
