"""One admissible choice of the open correlations, stored without an N×N array.

Every search returns one, and that is what makes its value attained.

A variable's *loading* is how far it moves the data along some directions. An
`BlockRotation` rotates each block so that only its first, *active*, variables have one.
Tied blocks are not rotated, since their middle involves all their variables.

In a `Scenario`, each rotated variable is a unit combination G z of independent
standard normal variables z, the *normals*. The rows of G are orthonormal within a
block, so every known entry is kept, and G Gᵀ is positive semi-definite by construction.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._covariance import UNTIED, Admissible, Range
from ..._linalg import batches, ranks, runs
from ..._scipy import scipy
from ..._statistics import Spectrum
from ..._types import Flags, Floats, Indices, Sparse


class _Batch(NamedTuple):
    """Blocks of one size."""

    blocks: Indices
    positions: Indices  # of their variables, among all that are in a group
    bases: Floats  # the active directions of each; none if it is not rotated


class BlockRotation:
    """The blocks with unknown correlations, group by group, and their loadings.

    `loadings` has a row per unsettled variable. Blocks and signs are put into an
    order that does not depend on the order of the data points.
    """

    def __init__(self, admissible: Admissible, loadings: Floats) -> None:
        self.admissible = admissible
        self.group = admissible.group_of
        sizes = admissible.sizes[admissible.open_blocks]
        counts = np.bincount(self.group)
        starts = np.cumsum(sizes) - sizes
        leverage = np.add.reduceat(np.einsum("ij,ij->i", loadings, loadings), starts)
        order = np.lexsort((-leverage.round(9), -sizes, self.group))
        local = np.split(ranks(counts)[order], np.cumsum(counts)[:-1])
        self.groups = [g.take(i) for g, i in zip(admissible.groups, local, strict=True)]
        self.sizes = sizes[order]
        starts = starts[order]
        self.blocks = blocks = admissible.open_blocks[order]
        tied = admissible.ties.of_block[blocks] != UNTIED
        self.active = np.where(
            tied, self.sizes, np.minimum(self.sizes, loadings.shape[1])
        )
        firsts = (np.cumsum(admissible.sizes) - admissible.sizes)[blocks]
        self.variables = runs(firsts, self.active)  # that the loadings stand for
        self.owner = np.repeat(np.arange(len(sizes)), self.active)  # of each loading

        self.loadings = np.empty((len(self.owner), loadings.shape[1]))
        self._batches = []
        for blocks, rows in batches(self.active, 2 * self.sizes + tied):
            positions = starts[blocks, None] + np.arange(self.sizes[blocks[0]])
            if tied[blocks[0]]:
                self.loadings[rows] = loadings[positions]
                none = np.empty((*positions.shape, 0))
                self._batches.append(_Batch(blocks, positions, none))
                continue
            bases, values, right = np.linalg.svd(
                loadings[positions], full_matrices=False
            )
            signs = np.where(right @ np.cos(np.arange(loadings.shape[1])) < 0, -1, 1)
            self.loadings[rows] = right * (values * signs)[..., None]
            self._batches.append(_Batch(blocks, positions, bases * signs[:, None]))

    @property
    def patterned(self) -> bool:
        """Whether anything is known about the correlations within a group."""
        return self.admissible.patterned

    def group_rows(self) -> list[slice]:
        """Return which rows of `loadings` belong to each group."""
        ends = np.cumsum(np.bincount(self.group, self.active).astype(int))
        return [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]

    def known_pairs(self, group: int, rows: slice) -> Flags:
        """Return which correlations between a group's active variables are known."""
        owner = self.owner[rows] - self.owner[rows.start]
        known: Flags = self.groups[group].square()[np.ix_(owner, owner)] == 0
        return known

    def limits(self, group: int) -> tuple[Range, Floats]:
        """Return what is known, and what is assumed, of a group's active variables."""
        variables = self.variables[self.group[self.owner] == group]
        ties = self.admissible.ties
        unit = np.eye(len(variables))
        sizes = self.active[self.group == group]
        margins = self.groups[group].square()
        limits = Range(margins, ties.times(unit, variables), sizes=sizes)
        return limits, ties.times(unit, variables, assumed=True)

    def restore(self, values: Floats) -> Floats:
        """Turn rows of rotated variables, block after block, into `unsettled` ones."""
        result = np.empty_like(values)
        starts = np.cumsum(self.sizes) - self.sizes
        for blocks, positions, bases in self._batches:
            rows = starts[blocks, None] + np.arange(positions.shape[1])
            result[positions] = _rotate(bases, values[rows])
        return result


def _rotate(bases: Floats, values: Floats) -> Floats:
    """Apply orthogonal matrices that begin with `bases`, without building them."""
    active = bases.shape[2]
    if active == 0:
        return values
    if active == bases.shape[1]:
        return bases @ values
    # A block reflector swaps the first axes with a basis whose top is symmetric.
    left, _, right = np.linalg.svd(bases[:, :active])
    turn = left @ right
    mirror = bases @ turn.swapaxes(1, 2)
    mirror[:, :active] += np.eye(active)
    values = np.concatenate([-turn @ values[:, :active], values[:, active:]], axis=1)
    shares = np.linalg.solve(mirror[:, :active], mirror.swapaxes(1, 2) @ values)
    rotated: Floats = values - mirror @ shares
    return rotated


@dataclass(frozen=True, eq=False)
class Scenario:
    """Rows of G for the first `explicit` variables of each block.

    Each group has normals of its own. The remaining variables are layered: the j-th
    of every block in a group are one and the same, unless something is known of them.
    """

    rotation: BlockRotation
    explicit: Indices
    rows: Floats | Sparse

    @cached_property
    def spread(self) -> Floats | Sparse:
        """The explicit rows of G, over the normals of all groups."""
        if len(self.rotation.groups) == 1 and isinstance(self.rows, np.ndarray):
            return self.rows[:, self.rows.any(0)]
        rows = scipy.sparse.coo_array(self.rows)
        group = np.repeat(self.rotation.group, self.explicit)
        keys = group[rows.row] * rows.shape[1] + rows.col
        used, columns = np.unique(keys, return_inverse=True)
        shape = rows.shape[0], len(used)
        return scipy.sparse.csr_array((rows.data, (rows.row, columns)), shape=shape)

    @cached_property
    def _layers(self) -> Indices:
        """The normal of each remaining variable."""
        remaining = self.rotation.sizes - self.explicit
        if self.rotation.patterned:
            return np.arange(remaining.sum())
        depth = np.zeros(len(self.rotation.groups), int)
        np.maximum.at(depth, self.rotation.group, remaining)
        first = (np.cumsum(depth) - depth)[self.rotation.group]
        return runs(first, remaining)

    @property
    def normals(self) -> int:
        """Number of independent normal variables behind the errors."""
        layers = self._layers.max(initial=-1) + 1
        return int(
            self.spread.shape[1] + layers + len(self.rotation.admissible.settled)
        )

    def variables(self, normals: Floats) -> Floats:
        """Return the variables ξ for each column of normal values."""
        rotation = self.rotation
        admissible = self.rotation.admissible
        first, last = self.spread.shape[1], len(normals) - len(admissible.settled)
        listed = ranks(rotation.sizes) < np.repeat(self.explicit, rotation.sizes)
        rotated = np.empty((len(listed), normals.shape[1]))
        rotated[listed] = self.spread @ normals[:first]
        rotated[~listed] = normals[first + self._layers]
        variables = np.empty((admissible.variables, normals.shape[1]))
        variables[admissible.unsettled] = rotation.restore(rotated)
        variables[admissible.settled] = normals[last:]
        return variables


def layered(sizes: Indices, group: Indices) -> Spectrum:
    """Return the eigenvalues of correlations that layer the blocks of each group."""
    order = np.lexsort((-sizes, group))
    sizes = sizes[order]
    group = group[order]
    following = np.r_[np.where(group[1:] == group[:-1], sizes[1:], 0), 0]
    counts = np.bincount(ranks(np.bincount(group)) + 1, sizes - following)
    return Spectrum.of(np.arange(len(counts)), counts)
