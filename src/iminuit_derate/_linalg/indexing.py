"""Bookkeeping on arrays of codes, such as the block of each point."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._scipy import scipy
from .._types import Flags, Indices, Sparse


def renumber(keys: Indices) -> tuple[Indices, Indices]:
    """Return codes in order of first appearance, and where each first appears."""
    _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[codes], first[order]


def members(codes: Indices, count: int = 0) -> list[Indices]:
    """Return the positions that hold each code."""
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return [*np.split(np.argsort(codes, kind="stable"), ends)[:-1]]


def ranks(sizes: Indices) -> Indices:
    """Return each item's place in its run: sizes [2, 3] give [0, 1, 0, 1, 2]."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def runs(starts: Indices, sizes: Indices) -> Indices:
    """Return joined ranges: starts [5, 9] and sizes [2, 1] give [5, 6, 9]."""
    joined: Indices = np.repeat(starts, sizes) + ranks(sizes)
    return joined


def batches(
    counts: Indices, keys: Indices | None = None
) -> Iterator[tuple[Indices, Indices]]:
    """Yield blocks of one size together, so that NumPy can treat them as a stack.

    `counts` has the rows of each of consecutive blocks. Each batch is the numbers of
    some blocks, and their rows as blocks × size. Finer `keys` can split the batches
    further.
    """
    keys = counts if keys is None else keys
    starts = np.cumsum(counts) - counts
    for key in np.unique(keys):
        blocks = np.flatnonzero(keys == key)
        yield blocks, starts[blocks, None] + np.arange(counts[blocks[0]])


def connected(links: Flags | Sparse) -> list[Indices]:
    """Return the sets of nodes that an adjacency matrix connects."""
    return members(scipy.sparse.csgraph.connected_components(links, directed=False)[1])
