"""The matrices that keep what is known of some correlations, and which is assumed.

`RangeStack` projects on to them. `largest_determinant` and `deepest` choose the one
that a fit assumes, or show that none is positive semi-definite.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Flags, Floats, Indices
from ..declared import Range

_CONVERGED = 1e-11  # change of a correlation in one sweep
_MOST_SWEEPS = 500
_MOST_ADMM_STEPS = 3000
_BUDGET = 3e10  # operations; any positive matrix serves, so stopping early is safe
_NEGLIGIBLE = 1e-12  # a negative eigenvalue of this size per variable is round-off


class RangeStack:
    """Several `Range`s, padded with known and independent variables to one size.

    Methods take stacks of matrices, one per range along the third axis from the end.
    Nothing here requires them to be positive semi-definite.
    """

    def __init__(self, stack: Sequence[Range]) -> None:
        self.size = size = max(len(own.matrices()[2]) for own in stack)
        self.middle: Floats = np.tile(np.eye(size), (len(stack), 1, 1))
        self.width = np.zeros_like(self.middle)  # the margin of each entry
        self.unknown = np.zeros(self.middle.shape, bool)
        self._boxed = np.ones(self.middle.shape, bool)  # limited entry by entry
        balls = defaultdict(list)  # the other pairs of blocks, by their shape
        for g, (sizes, margins, middle) in enumerate(own.matrices() for own in stack):
            count = len(middle)
            starts = np.cumsum(sizes) - sizes
            owner = np.repeat(np.arange(len(sizes)), sizes)
            stated = np.add.reduceat(np.abs(middle), starts, axis=0)
            unknown = (margins >= 1) & (np.add.reduceat(stated, starts, axis=1) == 0)
            ball = ~unknown & (margins > 0) & (np.outer(sizes, sizes) > 1)
            self.middle[g, :count, :count] = middle
            self.width[g, :count, :count] = margins[owner][:, owner]
            self.unknown[g, :count, :count] = unknown[owner][:, owner]
            self._boxed[g, :count, :count] = ~ball[owner][:, owner]
            for a, b in np.argwhere(np.triu(ball)):
                balls[sizes[a], sizes[b]].append((g, starts[a], starts[b]))
        self._balls = [_entries(shape, corners) for shape, corners in balls.items()]
        reach = np.where(self.unknown, np.inf, self.width)
        self._low, self._high = self.middle - reach, self.middle + reach

    def nearest(self, matrices: Floats) -> Floats:
        """Return the nearest matrices within the limits."""
        result: Floats = np.minimum(np.maximum(matrices, self._low), self._high)
        for g, rows, columns in self._balls:
            middle = self.middle[g, rows, columns]
            margins = self.width[g, rows, columns]
            offset = matrices[..., g, rows, columns] - middle
            left, values, right = np.linalg.svd(offset, full_matrices=False)
            values = np.minimum(values, margins[:, 0, :1])
            pairs = middle + (left * values[..., None, :]) @ right
            # The nearest matrix of a given norm has its singular values cut off there.
            result[..., g, rows, columns] = result[..., g, columns, rows] = pairs
        return result

    def largest(self, gains: Floats) -> Floats:
        """Return a bound on Σ gain × C for each range, given one stack of gains."""
        boxes = gains * self.middle + np.abs(gains) * self.width * self._boxed
        total: Floats = boxes.sum((1, 2))
        for g, rows, columns in self._balls:
            norms = np.linalg.svd(gains[g, rows, columns], compute_uv=False).sum(1)
            margins = self.width[g, rows, columns][:, 0, 0]
            np.add.at(total, g[:, 0, 0], 2 * margins * norms)
        return total


def _entries(
    shape: tuple[int, int], corners: list[tuple[int, int, int]]
) -> tuple[Indices, Indices, Indices]:
    """Return the indices of equally shaped parts of a stack, given their corners."""
    matrix, row, column = np.array(corners).T[..., None, None]
    return matrix, row + np.arange(shape[0])[:, None], column + np.arange(shape[1])


class Attempt(NamedTuple):
    """The outcome of a search for a positive matrix within some limits."""

    matrix: Floats  # within the limits
    lack: float  # the size of its most negative eigenvalue, or 0
    blame: Floats  # each variable's part in the conflict, if there is one


def largest_determinant(middle: Floats, sizes: Indices, unknown: Flags) -> Attempt:
    """Fill in the unknown pairs of blocks, so that the determinant is largest."""
    first = _rated(_regress(middle, sizes, unknown))
    if not first.lack or not unknown.any():
        return first
    # From a start that is not positive, the regressions can go astray.
    inside = deepest(Range(unknown.astype(float), middle, sizes=sizes))
    if inside.lack:
        return (
            inside if inside.lack < first.lack else first._replace(blame=inside.blame)
        )
    return _rated(_regress(inside.matrix, sizes, unknown))


def _regress(start: Floats, sizes: Indices, unknown: Flags) -> Floats:
    """Make each block independent of its unknown partners, given its known ones."""
    matrix = start.copy()
    owner = np.repeat(np.arange(len(sizes)), sizes)
    steps = [
        (
            np.flatnonzero(owner == block),
            np.flatnonzero(~unknown[block, owner] & (owner != block)),
            np.flatnonzero(unknown[block, owner]),
        )
        for block in np.flatnonzero(unknown.any(1))
    ]
    work = sum(20.0 * len(known) ** 3 + 1e5 for _, known, _ in steps) + 1
    sweeps = int(np.clip(_BUDGET / work, 2, _MOST_SWEEPS))
    for _ in range(sweeps):
        before = matrix.copy()
        for own, known, open_ in steps:
            rows = matrix[known]
            slopes = np.linalg.lstsq(rows[:, known], rows[:, own], rcond=1e-12)[0]
            entries = np.clip(rows[:, open_].T @ slopes, -1, 1)
            matrix[np.ix_(open_, own)] = entries
            matrix[np.ix_(own, open_)] = entries.T
        if np.abs(matrix - before).max() < _CONVERGED:
            break
    return matrix


def deepest(limits: Range) -> Attempt:
    """Look for the matrix with the largest determinant within these limits (ADMM)."""
    allowed = RangeStack([limits])
    size = allowed.size
    matrix = allowed.nearest(np.eye(size)[None])[0]
    dual = np.zeros((size, size))
    penalty = 1.0
    for step in range(int(np.clip(_BUDGET / (20 * size**3), 30, _MOST_ADMM_STEPS))):
        values, vectors = np.linalg.eigh(matrix - dual)
        # The root of v² - values v - 1 / penalty, in a form that does not cancel.
        spread = np.sqrt(values**2 + 4 / penalty) + np.abs(values)
        values = np.where(values > 0, spread / 2, 2 / penalty / spread)
        positive = (vectors * values) @ vectors.T
        before = matrix
        matrix = allowed.nearest((positive + dual)[None])[0]
        dual = dual + positive - matrix
        apart = np.abs(positive - matrix).max()
        moved = np.abs(matrix - before).max()
        if max(apart, moved) < 1e-4 * values[0]:
            break
        if step % 10 == 9 and penalty < 1e12:
            # ADMM is quickest when the two are alike.
            ratio = 1.0
            if apart > 3 * moved:
                ratio = 3
            elif moved > 3 * apart:
                ratio = 1 / 3
            penalty = ratio * penalty
            dual = dual / ratio
    return _rated(matrix)._replace(blame=vectors**2 @ (values[0] / values))


def _rated(matrix: Floats) -> Attempt:
    """Return how far from positive a matrix is, and along which variables."""
    values, vectors = np.linalg.eigh(matrix)
    lack = -float(values[0]) if values[0] < -_NEGLIGIBLE * len(matrix) else 0.0
    return Attempt(matrix, lack, vectors[:, 0] ** 2)
