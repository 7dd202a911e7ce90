"""The largest linear function of a correlation matrix that keeps what is known.

Kind: attained, by `Splitting.admissible`. The dual variable gives a bound.

Runs inside `single`, `patterns` and `minimax`.

Method: this is a semidefinite programme. It is solved by alternating between the known
ranges and the positive semi-definite cone: ADMM (Boyd and others, Foundations and
Trends in Machine Learning 3, 2011). Most steps project onto the cone to first order
only. That has the same fixed point, and the last step of each call is exact.
"""

from collections.abc import Sequence

import numpy as np

from ..._covariance import Group, Range, RangeStack
from ..._linalg import PositivePartNear
from ..._progress import tick
from ..._types import Floats, Indices

MAX_STEP_WORK = 400**3  # that of 400 variables; it is the cube of their number
_PAIR_WORK = 3000  # a pair of blocks with a margin, in the same units
RELAXATION = 1.6  # the usual over-relaxation of ADMM
_DECOMPOSE_EVERY = 5  # steps; a decomposition costs as much as ten steps without one


def work_of(sizes: Indices, group: Group) -> float:
    """Return the rough number of operations in one step, for blocks of these sizes."""
    has_balls = group.ranged and sizes.max() > 1
    return float(sizes.sum()) ** 3 + has_balls * _PAIR_WORK * len(sizes) ** 2 / 2


class Splitting:
    """The state of the iteration. Arrays run over starts, then over the matrices."""

    def __init__(self, stack: Sequence[Range], assumed: Sequence[Floats]) -> None:
        self.range = allowed = RangeStack(stack)
        self.open = allowed.width > 0
        # An admissible matrix as far from singular as is easily found.
        independent = np.broadcast_to(np.eye(allowed.size), allowed.middle.shape)
        centres = np.array([allowed.middle, allowed.nearest(independent)])
        for centre, matrix in zip(centres[0], assumed, strict=True):
            centre[: len(matrix), : len(matrix)] = matrix
        depths = np.linalg.eigvalsh(centres)[..., 0]
        self.centre: Floats = centres[depths.argmax(0), np.arange(len(stack))]
        self.depth: Floats = np.maximum(depths.max(0), 1e-300)
        self.start_at(self.centre)

    def start_at(self, matrices: Floats) -> None:
        """Begin anew, with one start."""
        self.cone = matrices[None]
        self.dual = np.zeros_like(self.cone)
        self._projection: PositivePartNear | None = None

    def scaled(self, gain: Floats) -> tuple[Floats, Floats]:
        """Return the gains that matter, scaled to suit the step, and their scale."""
        gain = gain * self.open
        norm = np.sqrt(np.einsum("...ij,...ij", gain, gain))[..., None, None]
        scale = norm / self.range.size + 1e-100
        return gain / scale, scale

    def step(self, gain: Floats, count: int) -> Floats:
        """Take some steps and return the size of the last, for each start."""
        tick()
        for left in reversed(range(count)):
            change = self.range.nearest(self.cone - self.dual + gain) - self.cone
            joint = self.cone + RELAXATION * change + self.dual
            if self._projection is None or left % _DECOMPOSE_EVERY == 0:
                self._projection = PositivePartNear(joint)
            self.cone = self._projection(joint)
            self.dual = joint - self.cone
        sizes: Floats = (np.abs(change).max((2, 3)) / self.depth).max(1)
        return sizes

    def admissible(self) -> Floats:
        """Return matrices next to the current ones that meet every constraint."""
        fixed = self.range.nearest(self.cone)
        # Mix in just enough of the centre to lift the negative eigenvalues.
        lack = np.maximum(-np.linalg.eigvalsh(fixed)[..., 0] - 1e-14, 0)
        part = (lack / (lack + self.depth))[..., None, None]
        matrices: Floats = fixed + part * (self.centre - fixed)
        return matrices

    def keep(self, starts: Indices) -> None:
        """Drop all other starts."""
        self.cone = self.cone[starts]
        self.dual = self.dual[starts]
        self._projection = None
