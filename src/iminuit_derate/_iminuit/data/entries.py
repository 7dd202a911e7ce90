"""The entries that a user's function returns, and the blocks that they form."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._covariance import group_labels, groups_by_name, is_by_name, per_block
from ..._formatting import listed
from ..._inputs import Labels, as_counts, as_floats, as_labels
from ..._problem import Inconsistent
from ..._types import Container, Floats, Indices
from ..._warnings import warn

_SAME = 1e-10  # relative; an entry that differs less from a sum is that sum
_TOTALS_TO_JUDGE = 3  # different ones, since one can match by chance


class Entries(NamedTuple):
    """What a function returned in one call."""

    keys: list[Hashable] | None  # of a mapping
    sizes: list[int]  # of each entry: more than 1 only for a mapping of pulls
    values: Floats
    is_number: bool = False

    def describe(self) -> str:
        """Return how a message refers to these entries."""
        if self.keys is not None:
            return f"the blocks {listed(self.keys)}"
        return "one number" if self.is_number else f"{len(self.values)} entries"


def entries_of(output: Any, pulls: bool, keys: list[Hashable] | None) -> Entries:
    """Read a function's output; a mapping in the order of `keys`, if it has those."""
    if isinstance(output, float | int):
        return Entries(None, [1], np.array([output], float), is_number=True)
    if not hasattr(output, "items"):
        values = as_floats(output, "The output of fcn")
        if values.ndim > 1 or not values.size:
            raise ValueError(
                f"The output of fcn has shape {values.shape}. Return a number, a 1-D "
                "array, or a mapping from label to number."
            )
        return Entries(None, [1] * values.size, values.ravel(), not values.ndim)
    parts = dict(output.items())
    if not parts:
        raise ValueError("fcn returns an empty mapping. Return an entry per block.")
    keys = keys if keys is not None and set(keys) == set(parts) else list(parts)
    if not pulls and all(isinstance(part, float) for part in parts.values()):
        return Entries(keys, [1] * len(keys), np.array([parts[key] for key in keys]))
    arrays = [as_floats(parts[key], f"Block {key!r}").ravel() for key in keys]
    for key, array in zip(keys, arrays, strict=True):
        if not array.size or (array.size > 1 and not pulls):
            raise ValueError(
                f"Block {key!r} has {array.size} values. Return its χ² as one number, "
                "or its pulls with residuals=True."
            )
    return Entries(keys, [len(array) for array in arrays], np.concatenate(arrays))


def check_same_entries(first: Entries, now: Entries, blocks: Labels) -> None:
    """Refuse entries whose labels or number have changed since the first call."""
    if first.keys == now.keys and first.sizes == now.sizes:
        return
    if first.keys is not None and first.keys == now.keys:
        i = next(i for i, size in enumerate(first.sizes) if size != now.sizes[i])
        before, after = first.sizes[i], now.sizes[i]
        change = f"block {first.keys[i]!r} had {before} pulls, and now {after}"
    elif first.keys is not None and now.keys is not None:
        odd = [
            k for k in first.keys + now.keys if k not in first.keys or k not in now.keys
        ]
        change = f"block {listed(odd)} is not always there"
    else:
        change = (
            f"it gave {first.describe()} for block {listed(blocks.names)}, and now "
            f"{now.describe()}"
        )
    raise Inconsistent(
        f"The parts of the cost changed between calls: {change}. Return the same "
        "entries each time, with 0 for one that does not apply."
    )


class TotalWatch:
    """Notices an entry that is always the sum of the others."""

    def __init__(self, names: Sequence[Hashable]) -> None:
        self._names = names
        self._suspects = np.full(len(names), len(names) > 2)
        self._totals: set[float] = set()

    def check(self, values: Floats) -> None:
        """Take the entries of one more call, and warn once if it looks like it."""
        total = float(values.sum())
        if not self._suspects.any() or not np.isfinite(total):
            return
        self._suspects &= np.abs(2 * values - total) <= _SAME * np.abs(values).sum()
        if np.count_nonzero(values) > 2:
            self._totals.add(total)
        if self._suspects.any() and len(self._totals) >= _TOTALS_TO_JUDGE:
            name = self._names[int(self._suspects.argmax())]
            self._suspects[:] = False
            warn(
                f"Entry {name!r} is the sum of the others. If it is their total, all "
                "data count twice in the χ²: return the parts without it."
            )


def blocks_of(blocks: Container, entries: list[Hashable]) -> Labels:
    """Return the block of each entry, given their own labels."""
    if isinstance(blocks, Mapping):
        if missing := [entry for entry in entries if entry not in blocks]:
            raise ValueError(f"blocks has no label for the entry {listed(missing)}.")
        blocks = [blocks[entry] for entry in entries]
    return as_labels(
        entries if blocks is None else blocks, len(entries), "blocks", "part"
    )


def groups_of(groups: Container, blocks: Labels) -> Labels:
    """Return the group of each block, from one per entry or one by block name."""
    count = len(blocks.codes)
    if is_by_name(groups, blocks.names, count):
        by_name = groups_by_name(groups, blocks.names)
        return group_labels(by_name, len(by_name), "block")
    return per_block(group_labels(groups, count, "part"), blocks)


def by_block(
    given: Container, what: str, entries: list[Hashable], blocks: Labels
) -> Floats:
    """Return a number for each block, or else one for their total."""
    if hasattr(given, "items"):
        named = dict(given.items())
        keys = entries if set(entries) <= set(named) else blocks.names
        if missing := [key for key in keys if key not in named]:
            raise ValueError(f"{what} has no number for block {listed(missing)}.")
        given = [named[key] for key in keys]
    numbers = as_floats(given, what)
    if numbers.shape == (len(entries),):
        return np.asarray(np.bincount(blocks.codes, numbers), float)
    if numbers.shape not in ((), (len(blocks.names),)):
        raise ValueError(
            f"{what} has {numbers.size} numbers, but fcn has the blocks "
            f"{listed(blocks.names)}. Give one for each, or their total."
        )
    return np.atleast_1d(numbers)


def ndata_of(
    ndata: Container, entries: list[Hashable], blocks: Labels
) -> Indices | None:
    """Return the number of points if it is known: by block, or else their total."""
    numbers = by_block(np.nan if ndata is None else ndata, "ndata", entries, blocks)
    if not np.isfinite(numbers).all():
        return None
    counts = as_counts(numbers, "ndata")
    if counts.sum() < len(blocks.names):
        raise ValueError(
            f"ndata={counts[0]} is less than the {len(blocks.names)} blocks. Give the "
            "total number of points, or a number for each block."
        )
    return counts
