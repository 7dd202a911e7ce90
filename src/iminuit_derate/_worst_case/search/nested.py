"""The worst quantile or tail of a sum of data sets with many independent sources.

Kind: attained.

Runs in place of `patterns`, which would be slow, if no correlation has a range.

Method: the climb of `ascent`, on two levels. Each source's blocks are aligned among
themselves, which gives a data set the covariance A along the statistic's directions.
Nothing is known between data sets, so their roots then add with any rotations O: the
weights are those of M Mᵀ, with M = Σ A^½ O.
"""

import numpy as np

from ..._linalg import eigh, members
from ..._scipy import scipy
from ..._types import Floats
from ..common import Push, RowProblem, Scenario, Target, steer

_SOFTENING = 1e-4  # of the largest error: the slope of a root at zero is infinite


class NestedProblem(RowProblem):
    """A `RowProblem` whose rows of G are followed by those of each data set's O."""

    def __init__(self, whole: RowProblem) -> None:
        super().__init__(
            whole.rotation,
            whole.loadings,
            whole.base,
            whole.passive,
            whole.directions,
            whole.is_orthogonal,
        )
        self.whole = whole
        rank = whole.rank
        admissible = whole.rotation.admissible
        nesting = admissible.nesting
        # Blocks that are known to be independent count as a core each.
        is_first = (np.diff(nesting.core_of, prepend=-1) > 0) | (nesting.margins == 0)
        core_of = np.empty(len(admissible.sizes), int)
        core_of[nesting.blocks] = numbers = np.cumsum(is_first) - 1
        cores = members(core_of[whole.rotation.blocks][whole.rotation.owner])
        # The rows of each core, padded with the first row that is an O's.
        self._cores = np.full((len(cores), max(map(len, cores))), len(whole.loadings))
        for padded, rows in zip(self._cores, cores, strict=True):
            padded[: len(rows)] = rows
        firsts = [*numbers[nesting.starts].tolist(), len(cores)]
        self._terms = [slice(firsts[t.start], firsts[t.stop]) for t in nesting.joins[0]]
        self.loadings = np.vstack(
            [whole.loadings, np.zeros((len(self._terms) * rank, rank))]
        )
        self.explicit = np.r_[whole.explicit, [rank] * len(self._terms)]
        self.depth = self.most_normals = rank

    @property
    def size(self) -> int:
        """Number of entries in the G of the whole."""
        return len(self.whole.loadings) * len(self._cores) * self.rank

    def _moved(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return what each core's normals do along the directions, and each O."""
        moved = self.loadings[self._cores].swapaxes(1, 2) @ rows[:, self._cores]
        shape = len(rows), len(self._terms), self.rank, -1
        return moved, rows[:, len(self.whole.loadings) :].reshape(shape)

    def push(self, rows: Floats, target: Target) -> Push:
        """Score several G with their O, and return their gradients."""
        moved, turns = self._moved(rows)
        starts = [term.start for term in self._terms]
        values, vectors = eigh(
            np.add.reduceat(moved @ moved.swapaxes(2, 3), starts, axis=1)
        )
        errors = np.sqrt(np.maximum(values, 0))
        back = vectors.swapaxes(2, 3)
        roots = (vectors * errors[..., None, :]) @ back
        total = (roots @ turns).sum(1)
        scores, slope = steer(
            self.base + total @ total.swapaxes(1, 2), self.passive, target
        )
        wanted = (slope @ total)[:, None]
        # The gradient in each A, from that in its root.
        # In A's eigenbasis, d(A^½)_ij = dA_ij / (√λ_i + √λ_j).
        gain = back @ wanted @ turns.swapaxes(2, 3) @ vectors
        errors = errors + _SOFTENING * errors[..., -1:] + 1e-100
        gain = (gain + gain.swapaxes(2, 3)) / (errors[..., None] + errors[..., None, :])
        counts = [term.stop - term.start for term in self._terms]
        weighted = self.loadings[self._cores] @ (vectors @ gain @ back).repeat(
            counts, 1
        )
        pull = np.empty_like(rows)
        inertia = np.empty(rows.shape[:2])
        pull[:, self._cores] = weighted @ moved
        inertia[:, self._cores] = (weighted * self.loadings[self._cores]).sum(3)
        first = len(self.whole.loadings)
        pull[:, first:] = (roots @ wanted).reshape(len(rows), -1, rows.shape[2])
        inertia[:, first:] = -np.inf  # their signs are never stuck
        return Push(scores, pull, inertia)

    def unfolded(self, found: Scenario) -> Scenario:
        """Return a scenario of this problem as one of the whole."""
        (moved,), (turns,) = self._moved(found.rows[None])
        count = len(self.whole.loadings)
        rank = self.rank
        # A core has its own normals.
        own = np.zeros((count + 1, len(self._cores), rank))
        own[self._cores, np.arange(len(self._cores))[:, None]] = found.rows[self._cores]
        shared = np.zeros((count, rank))
        apart = []
        for term, turn in zip(self._terms, turns, strict=True):
            rows = own[:count, term].reshape(count, -1)
            # NumPy's divide and conquer fails on rare matrices with equal values.
            left, _, right = scipy.linalg.svd(
                np.hstack(moved[term]), full_matrices=False, lapack_driver="gesvd"
            )
            # Only the combinations `right` of a data set's normals reach the statistic.
            shared += rows @ right.T @ left.T @ turn
            apart.append(rows - rows @ right.T @ right)
        return Scenario(self.rotation, self.whole.explicit, np.hstack([shared, *apart]))
