"""One column of a table as arrays, and its errors as a `Covariance`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._covariance import Covariance
from .._formatting import Displayed, TextTable, listed
from .._inputs import as_labels
from .._types import Floats
from .._warnings import warn
from .components import Patterns, covariance_of
from .entries import Bin, Shift, each, is_limit, read_bin, read_errors, read_value
from .labels import SHOWN_LABELS, numbered
from .record import Columns
from .rows import Rows

MAX_ERRORS = 20_000_000  # rows × labels
_UNLABELLED = "error"
_LINE = 68  # characters of the summary


@dataclass(frozen=True, eq=False, repr=False)
class Table(Displayed):
    """One measured column of a HEPData table, with its bins and errors.

    Attributes
    ----------
    x : ndarray
        Each bin's central value, or else its midpoint, which is infinite for an open
        bin. Text labels stay text. Several independent variables have a row each; with
        none, these are the row numbers.
    low, high : ndarray
        The bin edges, shaped like `x`, with NaN where there are none.
    y : ndarray
        The values. If some are missing, it is a masked array, and fits leave them out.
    errors : dict
        Each label's signed shift of each point; zero where a point has no such error.
    name : str
        Of the table.
    x_names : tuple of str
    y_name : str
        The headers, with their units.
    description : str
        Read it: it often names an error that the table leaves out.
    qualifiers : list of (str, str)
        The name and the value, with any units, of each qualifier of the column.
    tables : ndarray or None
        For joined tables, the name of the one that each row comes from.
    unsigned : tuple of str
        The labels whose ``minus`` may be a size, since it is never negative.
    """

    x: NDArray[Any]
    low: Floats
    high: Floats
    y: Floats
    errors: Mapping[str, Floats]
    name: str
    x_names: tuple[str, ...]
    y_name: str
    description: str = ""
    qualifiers: list[tuple[str, str]] = field(default_factory=list)
    tables: NDArray[Any] | None = None
    unsigned: tuple[str, ...] = ()

    def covariance(
        self,
        *,
        independent: Patterns = (),
        correlated: Patterns = (),
        ignore: Patterns = (),
        matrices: Mapping[str, Any] | None = None,
        between: Mapping[str, Any] | None = None,
        relative: Patterns = (),
    ) -> Covariance:
        """Return the errors with a named component per label.

        Nothing is assumed: a label has unknown correlations between bins unless it is
        named here. Even statistical errors are correlated after unfolding. Different
        labels of one table are independent, unless they only spell one name in
        different rows. Each argument takes labels, or shell-style patterns such as
        ``"stat*"``. The pattern ``"*"`` means every label that nothing else names.

        Parameters
        ----------
        independent : str or iterable of str, optional
            These errors are uncorrelated between bins, and with any other data set.
        correlated : str or iterable of str, optional
            Each of these is one source that moves all bins of a table together, by its
            signed shifts. Its correlation with other data sets stays unknown.
        ignore : str or iterable of str, optional
            These are left out, such as a total beside its parts.
        matrices : mapping, optional
            From a label to its published covariance matrix, or its correlation matrix
            with a diagonal of 1 or 100, in place of its error bars. For joined tables,
            one joint matrix or a list with one per table.
        between : mapping, optional
            For joined tables: from a label to its correlation between them, as a
            number or (low, high). What neither this nor a joint matrix names is unknown
            between the tables, also across different labels.
        relative : str or iterable of str, optional
            These errors scale with the prediction, and not with the measured values.
            Name every normalisation error here, such as that of the luminosity.
        """
        if not self.errors and not matrices:
            raise ValueError(
                f"Column {self.y_name!r} of {self.name!r} lists no errors. Choose "
                "another column, or read its covariance with read_matrix."
            )
        for argument, value in ("matrices", matrices), ("between", between):
            if value is not None and not isinstance(value, Mapping):
                raise ValueError(
                    f"{argument} must map labels to values, as in {{'stat': ...}}, or "
                    "{'*': ...} for all."
                )
        tables = self.name if self.tables is None else self.tables
        rows = Rows(
            self.name,
            self.errors,
            as_labels(tables, len(self.y), "tables"),
            ~np.ma.getmaskarray(self.y),
            self.unsigned,
        )
        return covariance_of(
            rows,
            independent,
            correlated,
            ignore,
            matrices or {},
            between or {},
            (relative, np.ma.filled(self.y, np.nan)),
        )

    def _tables(self) -> list[TextTable]:
        missing = int(np.ma.getmaskarray(self.y).sum())
        rows = [["x", _short(name)] for name in self.x_names]
        rows.append(["y", _short(self.y_name)])
        gaps = f", {missing} missing" if missing else ""
        rows.append(["points", f"{len(self.y)}{gaps}"])
        labels = list(self.errors)
        lines = [f"Error labels ({len(self.errors)}):"]
        for label in labels[:SHOWN_LABELS]:
            if len(lines) > 1 and len(lines[-1]) + len(label) < _LINE:
                lines[-1] += f" | {label}"
            else:
                lines.append(label)
        if len(labels) > SHOWN_LABELS:
            lines.append(f"and {len(labels) - SHOWN_LABELS} more")
        notes = [line for line in self.description.splitlines() if line.strip()]
        notes += [f"{name}: {value}" for name, value in self.qualifiers]
        notes += lines if labels else ["No errors."]
        return [TextTable(_short(self.name), [], rows, notes)]


def as_table(columns: Columns, asymmetric: str, minus: str | None) -> Table:
    """Return the arrays of a table's columns."""
    measured = columns.dependent
    y = np.array(list(each(measured, read_value)))
    if limits := [row for row, node in enumerate(measured.entries) if is_limit(node)]:
        warn(
            f"{measured.where}: row {listed(limits)} is only a limit, so it is masked."
        )
    bins = [list(each(variable, read_bin)) for variable in columns.independent]
    bins = bins or [[Bin(row, np.nan, np.nan, "") for row in range(len(y))]]
    has_labels = any(map(_has_labels, bins))
    x = np.array([_centres(own) for own in bins], object if has_labels else float)
    low = np.array([[b.low for b in own] for own in bins])
    high = np.array([[b.high for b in own] for own in bins])
    if len(bins) == 1:
        x = x[0]
        low = low[0]
        high = high[0]
    errors = list(each(measured, read_errors))
    if minus == "size":
        errors = [[_with_sizes(error) for error in row] for row in errors]
    return Table(
        x,
        low,
        high,
        np.ma.masked_invalid(y) if np.isnan(y).any() else y,
        _shifts(errors, measured.where, asymmetric),
        columns.name,
        tuple(variable.title for variable in columns.independent),
        measured.title,
        columns.description,
        measured.qualifiers,
        unsigned=() if minus else _unsigned(errors),
    )


def _has_labels(bins: list[Bin]) -> bool:
    return any(b.is_label for b in bins)


def _centres(bins: list[Bin]) -> list[float] | list[str]:
    return [b.text for b in bins] if _has_labels(bins) else [b.centre for b in bins]


def _with_sizes(error: Shift) -> Shift:
    """Return an error whose two positive sides are sizes, as signed shifts."""
    are_sizes = error.plus >= 0 and error.minus > 0
    return error._replace(minus=-error.minus) if are_sizes else error


def _unsigned(rows: list[list[Shift]]) -> tuple[str, ...]:
    """Return the labels with two positive sides, unless the table shows signed ones."""
    errors = [error for row in rows for error in row]
    if any(e.plus != -e.minus and e.plus and min(e.plus, e.minus) < 0 for e in errors):
        return ()
    signed = {e.label for e in errors if min(e.plus, e.minus) < 0}
    positive = (e.label for e in errors if e.plus > 0 and e.minus > 0)
    return tuple(
        label or _UNLABELLED for label in dict.fromkeys(positive) if label not in signed
    )


def _shifts(rows: list[list[Shift]], where: str, asymmetric: str) -> dict[str, Floats]:
    """Return the shifts by label. A label that a row repeats gets a number."""
    shifts: dict[str, Floats] = {}
    size = len(rows)
    _warn_of_uneven_repeats(rows, where)
    for row, errors in enumerate(rows):
        repeats: dict[str, int] = {}
        for error in errors:
            label = written = error.label or _UNLABELLED
            while label in repeats:
                repeats[written] += 1
                label = numbered(written, repeats[written])
            repeats[label] = 1
            if error.is_blank:
                continue
            if label not in shifts:
                if (len(shifts) + 1) * size > MAX_ERRORS:
                    raise ValueError(
                        f"{where} has more than the limit of {MAX_ERRORS} "
                        "rows × labels."
                    )
                shifts[label] = np.zeros(size)
            shifts[label][row] = _symmetric(error, asymmetric)
    return shifts


def _warn_of_uneven_repeats(rows: list[list[Shift]], where: str) -> None:
    """Warn if a label's place in the row cannot tell which of its repeats it is."""
    first_use: dict[str, tuple[int, int]] = {}
    for row, errors in enumerate(rows):
        if all(error.is_blank for error in errors):
            continue
        counts = Counter(error.label or _UNLABELLED for error in errors)
        for label, count in counts.items():
            first_row, first_count = first_use.setdefault(label, (row, count))
            if count != first_count:
                warn(
                    f"{where}: row {first_row} has {first_count} of the errors called "
                    f"{label!r}, but row {row} has {count}. They are matched by "
                    "position, which can split one source in two and make a fit's "
                    "errors too small. Give them labels of their own in the file, or "
                    "fill the gaps with zeros."
                )
                return


def _symmetric(error: Shift, asymmetric: str) -> float:
    """Return one size for both sides, with the sign of plus minus minus."""
    sides = abs(error.plus), abs(error.minus)
    size = max(sides) if asymmetric == "larger" else sum(sides) / 2
    return math.copysign(size, error.plus - error.minus or error.plus)


def _short(text: str) -> str:
    return text if len(text) <= _LINE - 10 else text[: _LINE - 11] + "…"
