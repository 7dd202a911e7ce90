"""The names and the errors of an average, as a spreadsheet has them."""

from collections import Counter
from collections.abc import Hashable, Mapping
from numbers import Integral

import numpy as np

from ..._covariance import Asymmetric, Covariance, Knowledge, partition
from ..._facade import internal
from ..._formatting import listed
from ..._inputs import (
    Labels,
    Order,
    as_floats,
    as_labels,
    columns_of,
    heads_of,
    labels_of,
    warn_if_reordered,
)
from ..._types import Container, Flags, LabelsLike
from ..._warnings import warn
from .headings import warn_of_other_readings

_LARGEST_COUNT = 1000  # larger whole numbers are names, such as years


def input_names(
    names: LabelsLike, values: Container, size: int
) -> list[Hashable] | None:
    """Return the name of each value, by default from the index of a Series."""
    index = labels_of(values)
    if names is None:
        if index is None or len(set(index)) < size:
            return None
        only_counts = all(
            isinstance(i, Integral) and int(i) < max(_LARGEST_COUNT, size)
            for i in index
        )
        if only_counts:
            return None
        return [i.item() if isinstance(i, np.number) else i for i in index]
    warn_if_reordered(labels_of(names), "names", index, "values")
    labels = as_labels(names, size, "names", "value")
    warn_if_reordered(labels.names, "names", index, "values")
    if len(labels.names) < size:
        twice = labels.names[int(np.bincount(labels.codes).argmax())]
        raise ValueError(
            f"names has {twice!r} twice. Give each value a name of its own."
        )
    return labels.names


def source_columns(
    errors: Container, values: Order
) -> dict[Hashable, Container] | None:
    """Return the errors by source, if they are a table and no covariance matrix.

    `values` are the labels of the values. Labels decide wherever they can.
    """
    if isinstance(errors, Mapping):
        return dict(errors)
    columns, heads = columns_of(errors), heads_of(errors)
    if not columns or not heads or len(columns) < 2:
        return None
    rows = labels_of(errors)
    has_value_heads = _are_names(heads) and _same_labels(heads, values)
    if len(columns[0]) == len(columns) and _is_matrix(
        errors, rows, heads, has_value_heads
    ):
        return None
    if values is not None and has_value_heads and not _same_labels(rows, values):
        sources = range(len(columns[0])) if rows is None else rows
        by_value = [columns[heads.index(label)] for label in values]
        heads = list(sources)
        cells = zip(*by_value, strict=True)
        columns = [list(row) for row in cells]
    if len(set(heads)) < len(heads):
        raise ValueError("Two sources of the errors have one name. Rename one.")
    return dict(zip(heads, columns, strict=True))


def _are_names(labels: Order) -> bool:
    return labels is not None and all(isinstance(label, str) for label in labels)


def _same_labels(first: Order, second: Order) -> bool:
    return (
        first is not None and second is not None and Counter(first) == Counter(second)
    )


def _is_matrix(
    table: Container, rows: Order, heads: list[Hashable], has_value_heads: bool
) -> bool:
    """Return whether a square table is a covariance matrix, and warn of a guess."""
    if not _are_names(heads) or _same_labels(rows, heads):
        return True
    if _are_names(rows):
        return False
    matrix = as_floats(table, "The errors")
    is_symmetric = np.allclose(matrix, matrix.T, rtol=1e-2, atol=0, equal_nan=True)
    if is_symmetric and not has_value_heads:
        warn(
            f"The table of errors is symmetric, and is read as a covariance matrix. If "
            f"its columns {listed(heads)} are sources of error, pass them as a dict. "
            "To confirm the matrix, pass a plain array."
        )
    elif has_value_heads and not is_symmetric:
        warn(
            "The columns of the errors are named as the values, and the table is not "
            "symmetric. So each row is read as a source. Name the rows to confirm."
        )
    return bool(is_symmetric)


def from_columns(
    columns: Mapping[Hashable, Container],
    names: list[Hashable] | None,
    blocks: LabelsLike,
    groups: LabelsLike,
    masked: Flags | None,
) -> Covariance:
    """Return a named component for each column. A `masked` value needs no errors."""
    if not columns:
        raise ValueError("The errors have no column. Give one for each source.")
    for head, column in columns.items():
        blank = np.atleast_1d(_blanks(column, head))
        if masked is not None and blank.shape == masked.shape:
            blank = blank & ~masked
        if blank.any():
            row = (names or range(len(blank)))[int(blank.argmax())]
            raise ValueError(
                f"The errors have a blank cell in row {row!r}, "
                f"column {head!r}. Fill in 0 if that value has no such error."
            )
    parts = [
        Covariance(own, blocks, groups, name=str(head)) for head, own in columns.items()
    ]
    errors = sum(parts[1:], parts[0])
    sizes = [internal(part).components[0].sigma for part in parts]
    warn_of_other_readings(dict(zip(map(str, columns), sizes, strict=True)))
    if blocks is not None:
        _warn_of_shared_blocks(partition(Knowledge((*internal(parts[0]).components,))))
    return errors


def _warn_of_shared_blocks(blocks: Labels) -> None:
    counts = np.bincount(blocks.codes)
    if counts.max() > 1:
        warn(
            f"Every column of the errors is taken as uncorrelated between the "
            f"{counts.max()} values of block {blocks.names[counts.argmax()]!r}. That "
            "is too narrow for a systematic error that they share. Leave blocks out, "
            "or describe each column: Covariance.known(stat) + "
            "Covariance.source(scale, blocks)."
        )


def _blanks(column: Container, head: Hashable) -> Container:
    if isinstance(column, Asymmetric):
        return False  # it has checked itself
    try:
        return np.isnan(as_floats(column, f"Column {head!r}"))
    except ValueError:
        blank = np.array(
            [cell is None or not str(cell).strip(" -–") for cell in column]
        )
        if not blank.any():
            raise
        return blank
