"""The names and the errors of an average, as a spreadsheet has them."""

import re
from collections.abc import Hashable, Mapping
from numbers import Integral

import numpy as np

from ..._covariance import Asymmetric, Covariance, Knowledge, partition
from ..._facade import internal
from ..._inputs import (
    LOWER_AND_UPPER,
    Labels,
    as_floats,
    as_labels,
    columns_of,
    labels_of,
    warn_if_reordered,
)
from ..._types import Container, LabelsLike
from ..._warnings import warn

_LARGEST_COUNT = 1000  # larger whole numbers are names, such as years
_ROUNDED = 0.03  # a published total may differ so much from that of its parts
_ONE_SIDE = re.compile(
    r"(^|[\W_])(lo|low|lower|down|minus|hi|high|upper|up|plus)$", re.I
)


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
    if len(labels.names) < size:
        twice = labels.names[int(np.bincount(labels.codes).argmax())]
        raise ValueError(
            f"names has {twice!r} twice. Give each value a name of its own."
        )
    return labels.names


def source_columns(errors: Container) -> dict[Hashable, Container] | None:
    """Return the columns of a table that has one per source, and else None."""
    if isinstance(errors, Mapping):
        return dict(errors)
    columns = columns_of(errors)
    if not columns or len(columns) < 2:
        return None
    names: Container = getattr(errors, "columns", errors)  # xarray lists them itself
    heads = list(names)
    if len(columns[0]) == len(columns):  # a covariance matrix is square too
        rows = labels_of(errors)
        matrix = as_floats(errors, "The errors")
        is_symmetric = np.allclose(matrix, matrix.T, rtol=1e-2, atol=0, equal_nan=True)
        is_numbered = not all(isinstance(head, str) for head in heads)
        if (
            is_symmetric
            or is_numbered
            or (rows is not None and set(rows) == set(heads))
        ):
            return None
    if len(set(heads)) < len(heads):
        raise ValueError("Two columns of the errors have one name. Rename one.")
    return dict(zip(heads, columns, strict=True))


def from_columns(
    columns: Mapping[Hashable, Container],
    names: list[Hashable] | None,
    blocks: LabelsLike,
    groups: LabelsLike,
) -> Covariance:
    """Return a named component for each column."""
    sides = [head for head in columns if _ONE_SIDE.search(str(head))]
    if len(sides) > 1 or not columns:
        raise ValueError(f"The errors have the columns {[*columns]}. {LOWER_AND_UPPER}")
    for head, column in columns.items():
        blank = np.atleast_1d(_blanks(column, head))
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
    _warn_of_total(dict(zip(columns, parts, strict=True)))
    if blocks is not None:
        _warn_of_shared_blocks(partition(Knowledge((*internal(parts[0]).components,))))
    return errors


def _warn_of_total(parts: Mapping[Hashable, Covariance]) -> None:
    """Warn of a column that is the others added in quadrature."""
    sizes = np.broadcast_arrays(
        *(internal(part).components[0].sigma for part in parts.values())
    )
    if np.count_nonzero(np.any(sizes, axis=1)) < 3 or np.size(sizes[0]) < 2:
        return
    for i, head in enumerate(parts):
        others = np.hypot.reduce(np.delete(sizes, i, axis=0))
        if np.allclose(sizes[i], others, rtol=_ROUNDED, atol=0):
            warn(
                f"Column {head!r} looks like the total of the others, which would "
                "count every error twice. If it is, leave it out."
            )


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
