"""Tell from its labels whether a table of errors is a covariance matrix or a budget.

A budget has a source of error in each column, or in each row. So a square table can be
read in three ways. Where its labels leave that open, it gets a warning.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np

from ..._covariance import Asymmetric
from ..._inputs import (
    Order,
    are_names,
    are_words,
    as_floats,
    column_labels,
    columns_of,
    is_default_index,
    labels_of,
    name_sources,
    places,
)
from ..._types import Container, Floats
from ..._warnings import warn

_ROUNDED = 0.01  # two mirrored entries of a published matrix may differ by this part
_ROUND_OFF = 1e-10  # or by this much of a correlation, which arithmetic leaves


def by_source(errors: Container, namings: Sequence[Order]) -> Container:
    """Return a budget as a dict of its sources, and any other errors as they are.

    `namings` are the labels that the values go by: their index, and their names.
    """
    if isinstance(errors, Mapping):
        return _from_mapping(errors, namings)
    rows, heads = labels_of(errors), column_labels(errors)
    if heads is None or len(heads) < 2:
        _warn_of_sources_as_values(rows, namings)
        return errors
    columns = columns_of(errors) or [errors[:, i] for i in range(len(heads))]
    numbers = range(len(columns[0]))
    if rows is not None and is_default_index(rows):
        rows = None
    if places(rows, heads) is not None:
        return errors
    is_square = len(numbers) == len(heads)
    if is_square and _is_matrix(errors, rows, heads, namings):
        return errors
    by_value = _places_of_values(heads, namings)
    if by_value is None:
        if not is_square:  # that has had its warning
            _warn_of_sources_as_values(rows, namings)
        return _named(heads, columns)
    cells = zip(*(columns[i] for i in by_value), strict=True)
    return _named(numbers if rows is None else rows, [list(row) for row in cells])


def _places_of_values(labels: Order, namings: Sequence[Order]) -> list[int] | None:
    """Return where each value is among some labels, if these name the values."""
    if not are_names(labels):
        return None
    return next(filter(None, (places(labels, naming) for naming in namings)), None)


def _is_matrix(
    table: Container, rows: Order, heads: Collection[Hashable], namings: Sequence[Order]
) -> bool:
    """Return whether a square table is a covariance matrix, and warn of a guess.

    Its rows and its columns have different labels. If it is symmetric, it is a matrix
    unless one axis has words for sources, and the other has names too. If not, it is a
    budget unless its columns have neither text nor the values' names.
    """
    is_by_row = _places_of_values(heads, namings) is not None
    sources, points = (rows, heads) if is_by_row else (heads, rows)
    points_are_values = _places_of_values(points, namings) is not None
    is_symmetric = _is_symmetric(as_floats(table, "The errors"))
    if is_symmetric:
        is_budget = are_words(sources) and are_names(points)
    else:
        is_budget = is_by_row or all(isinstance(head, str) for head in heads)

    if is_budget:
        reading = f"a source in each {'row' if is_by_row else 'column'}"
        is_fully_named = points_are_values and are_names(sources)
        is_settled = name_sources(sources) or (is_fully_named and not is_symmetric)
    else:
        reading = "a covariance matrix"
        has_other_points = are_names(points) and not points_are_values
        is_settled = not (are_names(sources) or has_other_points)
    if not is_settled:
        warn(
            "The table of errors is square, and its labels do not say what it holds. "
            f"It is read as {reading}. Pass a dict of the sources, or a plain array "
            "for a matrix. In pandas, dict(errors) takes the columns as the sources, "
            "and dict(errors.T) the rows."
        )
    return not is_budget


def _is_symmetric(matrix: Floats) -> bool:
    is_close = np.isclose(matrix, matrix.T, rtol=_ROUNDED, atol=0, equal_nan=True)
    errors = np.sqrt(np.abs(matrix.diagonal()))
    with np.errstate(invalid="ignore"):
        is_close |= np.abs(matrix - matrix.T) <= _ROUND_OFF * np.outer(errors, errors)
    return bool(is_close.all())


def _named(
    sources: Collection[Hashable], columns: Sequence[Container]
) -> dict[Hashable, Container]:
    if len(set(sources)) < len(sources):
        raise ValueError("Two sources of the errors have one name. Rename one.")
    names = [name.item() if isinstance(name, np.generic) else name for name in sources]
    return dict(zip(names, columns, strict=True))


def _from_mapping(
    errors: Mapping[Hashable, Container], namings: Sequence[Order]
) -> Container:
    """Return the sources in a mapping, unless it has one error for each value."""
    by_value = _places_of_values(errors, namings)
    if by_value is None or len(errors) < 2:
        return errors
    entries = list(errors.values())
    if not any(np.ndim(own) or isinstance(own, Asymmetric) for own in entries):
        return [entries[i] for i in by_value]
    warn(
        "The keys of the errors are the names of the values, but each is read as a "
        "source of error. If they hold each value's errors, pass a table with these "
        "columns and a named row for each source. To confirm, rename the sources."
    )
    return errors


def _warn_of_sources_as_values(labels: Order, namings: Sequence[Order]) -> None:
    if name_sources(labels) and _places_of_values(labels, namings) is None:
        warn(
            "The rows of the errors are labelled like sources, but each is read as the "
            "errors of one value. If they are sources, pass dict(errors.T). To "
            "confirm, give the values the same labels."
        )
