"""Read which group each point or block is in."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Integral

import numpy as np

from ..._formatting import listed
from ..._inputs import Labels, as_labels, labels_of, warn_if_reordered
from ..._types import Container, LabelsLike

UNGROUPED = -1


def group_labels(groups: LabelsLike, count: int, item: str) -> Labels:
    """Return the groups of so many points or blocks."""
    if groups is None:
        return Labels(np.full(count, UNGROUPED), [])
    return as_labels(groups, count, "groups", item)


def groups_by_name(groups: Container, names: list[Hashable]) -> list[Hashable]:
    """Return the group of each block, from a mapping or a Series by block name."""
    given = dict(groups.items())
    if len(given) < len(groups) or not set(names) <= set(given):
        raise ValueError(
            f"groups names the blocks {listed(list(groups.keys()))}, but the blocks "
            f"are {listed(names)}. Give a group for each."
        )
    return [given[name] for name in names]


def is_by_name(groups: Container, names: list[Hashable], count: int) -> bool:
    """Return whether `groups` goes by block name, and not by `count` positions."""
    if isinstance(groups, Mapping):
        return True
    labels = labels_of(groups)
    if (
        labels is None
        or getattr(groups, "ndim", 0) != 1
        or not hasattr(groups, "items")
    ):
        return False
    if len(labels) != count:
        return set(names) <= set(labels) or len(labels) == len(names)
    # Whole numbers may as well be the row numbers of a sorted table.
    is_numbered = all(isinstance(label, Integral) for label in labels)
    if is_numbered and list(labels) != list(range(count)):
        warn_if_reordered(labels, "groups", names, "the blocks")
    return not is_numbered and len(names) == count and set(labels) == set(names)


def per_block(groups: Labels, blocks: Labels) -> Labels:
    """Turn a group label per point into one per block."""
    codes = np.empty(len(blocks.names), int)
    codes[blocks.codes] = groups.codes
    astray = codes[blocks.codes] != groups.codes
    if astray.any():
        point = astray.argmax()
        block = blocks.codes[point]
        raise ValueError(
            f"Block {blocks.names[block]!r} has points in the groups "
            f"{groups.names[groups.codes[point]]!r} and "
            f"{groups.names[codes[block]]!r}. A group is made of whole blocks: "
            "split the block, or give all its points one group."
        )
    return Labels(codes, groups.names)
