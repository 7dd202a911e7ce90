"""The names and the errors of an average, as a spreadsheet has them."""

from collections.abc import Hashable, Mapping
from numbers import Integral

import numpy as np

from ..._covariance import Asymmetric, Covariance, Knowledge, partition
from ..._facade import internal
from ..._inputs import (
    Labels,
    are_names,
    as_floats,
    as_labels,
    labels_of,
    warn_if_reordered,
)
from ..._types import Container, Flags, LabelsLike
from ..._warnings import warn
from .headings import warn_of_other_readings


def input_names(
    names: LabelsLike, values: Container, size: int
) -> list[Hashable] | None:
    """Return the name of each value, by default from the index of a Series."""
    index = labels_of(values)
    if names is None:
        if index is None or len(set(index)) < size:
            return None
        # Energies such as 7.0 or "13" decide no reading, but they do name their values.
        if not are_names(index) and all(isinstance(i, Integral) for i in index):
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
