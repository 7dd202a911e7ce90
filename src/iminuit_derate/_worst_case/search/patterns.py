"""The worst quantile or tail where correlations are known, or limited to a range.

Kind: attained.

Runs for every pattern that `narrowed` and `nested` cannot settle. It is the slowest.

Method: gradient ascent by the ADMM steps of `admm`. Limits tie the blocks' rows of G
together, and moving one block at a time gets stuck. So the search moves the correlation
matrices themselves: a few steps towards the matrix that is best for the present
gradient, then a new gradient, and so on.
"""

from typing import NamedTuple

import numpy as np

from ..._linalg import eigh, members
from ..._types import Floats, Indices
from ..common import RowProblem, Scenario, Splitting, Target, steer, work_of
from .ascent import SEED, Polar, starts

_BUDGET = 1e10  # operations, summed over starts and steps

_START_BUDGET = 3e6  # operations in one step of all starts
_MOST_STARTS = 54
_MATRIX_WORK = 2e4  # what a small matrix costs, beyond the cube of its size
_THIN = 1e-3  # a set whose centre is so near to singular cannot be searched
# Long strides, or a gradient that follows the matrix at once, make it oscillate.
_STRIDE = 0.15
_FOLLOW = 0.5
_CULL_AFTER = (24, 48, 80)  # turns; only the best third of the starts goes on
_FIRST_STEPS = 20  # towards the first gradient
_TURN = 5  # steps between two gradients
_ADAPT_EVERY = 8  # turns between changes of the stride
_LARGE_CHANGE = 0.01  # of a correlation in one step
_SMALL_CHANGE = 0.002
# With ranges and so much work in a step, this gain over so many turns is the end.
_COSTLY = 5e4
_STALLED = 3e-4
_PATIENCE = 4


class _Stack(NamedTuple):
    """Groups of about one size, padded to it."""

    state: Splitting
    rows: Indices  # of each group in the problem's loadings, with -1 as padding
    loadings: Floats


class PatternSearch:
    """The search over all groups of a problem at once."""

    def __init__(self, problem: RowProblem) -> None:
        self.problem = problem
        self.work = pattern_work(problem)
        rotation = problem.rotation
        spans = problem.rotation.group_rows()
        widths = np.array([span.stop - span.start for span in spans])
        padded = np.vstack([problem.loadings, np.zeros(problem.loadings.shape[1])])
        # Groups whose sizes are within a factor of two share one array.
        self.stacks = []
        for groups in members(np.log2(widths.max() / widths).astype(int)):
            if len(groups):
                columns = np.arange(widths[groups].max())
                rows = np.array([spans[g].start + columns for g in groups])
                rows[columns >= widths[groups, None]] = -1
                limits, assumed = zip(*map(rotation.limits, groups), strict=True)
                self.stacks.append(
                    _Stack(Splitting(limits, assumed), rows, padded[rows])
                )

    @property
    def is_thin(self) -> bool:
        """Whether the admissible matrices are all singular, or nearly so."""
        return any(stack.state.depth.min() < _THIN for stack in self.stacks)

    def run(self, target: Target, hint: Scenario | None) -> Scenario:
        """Return the best scenario found."""
        for state, _, _ in self.stacks:
            state.start_at(state.centre)
        rival = -np.inf
        if hint is not None:
            rival = float(target.steer(self.problem.spectrum(hint))[0][0])
        best = self._climb(target, self._first_slopes(target, hint), rival)
        width = max(stack.rows.shape[1] for stack in self.stacks)
        rows = np.zeros((len(self.problem.loadings) + 1, width))
        for stack, matrices in zip(self.stacks, best, strict=True):
            values, vectors = eigh(matrices)
            roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
            rows[stack.rows, : roots.shape[2]] = roots
        return Scenario(self.problem.rotation, self.problem.explicit, rows[:-1])

    def _first_slopes(self, target: Target, hint: Scenario | None) -> Floats:
        """Return the gradient that each start follows first."""
        problem = self.problem
        rank = self.problem.rank
        if rank == 1:  # then there are no local maxima
            return np.ones((1, 1, 1))
        work = self.work + _MATRIX_WORK * len(problem.rotation.groups)
        count = int(np.clip(_START_BUDGET / work, 2, _MOST_STARTS))
        allowed = problem.allowed(problem.most_normals)
        rows = starts(problem, allowed, count // 4 + 2, hint, Polar(problem.explicit))
        moved = problem.loadings.T @ rows[:-1]
        matrices = problem.base + moved @ moved.swapaxes(1, 2)
        if hint is not None:
            matrices[0] = problem.matrix(hint)
        slopes = steer(matrices, problem.passive, target)[1]
        # These starts ignore the limits and so lean the same way. Send most elsewhere.
        poi_directions = np.random.default_rng(SEED).normal(
            size=(count - len(slopes), rank, rank)
        )
        poi_directions[:, :, 1:] *= np.linspace(0.1, 1, len(poi_directions))[
            :, None, None
        ]
        poi_directions[-1] = np.eye(rank)
        return np.concatenate([slopes, poi_directions @ poi_directions.swapaxes(1, 2)])

    def _gains(self, slopes: Floats) -> list[Floats]:
        """Return the gradient in each group's correlations, F slope Fᵀ."""
        return [
            state.scaled(loadings @ slopes[:, None] @ loadings.swapaxes(1, 2))[0]
            for state, _, loadings in self.stacks
        ]

    def _step(self, gains: list[Floats], stride: float, count: int) -> Floats:
        """Step all groups, and return the size of the last step of each start."""
        pairs = zip(self.stacks, gains, strict=True)
        sizes = [stack.state.step(stride * gain, count) for stack, gain in pairs]
        return np.asarray(np.max(sizes, axis=0))

    def _rate(self, target: Target, matrices: list[Floats]) -> tuple[Floats, Floats]:
        """Return each start's score and slope, with these correlations."""
        total = self.problem.base
        for stack, matrix in zip(self.stacks, matrices, strict=True):
            flat = stack.loadings.reshape(-1, self.problem.rank)
            total = total + flat.T @ (matrix @ stack.loadings).reshape(-1, *flat.shape)
        return steer(total, self.problem.passive, target)

    def _has_stalled(self, records: list[float], rival: float) -> bool:
        """Return whether costly steps gain little, or too little to beat a rival."""
        is_costly = self.work > _COSTLY and self.problem.rotation.admissible.ranged
        if not is_costly or len(records) <= _PATIENCE:
            return False
        pace = records[-1] - records[-1 - _PATIENCE]
        return 0 < pace < max(_STALLED, (rival - records[-1]) / 2)

    def _climb(self, target: Target, slopes: Floats, rival: float) -> list[Floats]:
        """Return the best admissible matrices met on the way up from these slopes."""
        # One estimate has one start and a fixed gradient, so it can afford all digits.
        single = self.problem.rank == 1
        most_turns = 600 if single else 200
        converged = 1e-9 if single else 1e-5
        states = [stack.state for stack in self.stacks]
        gains = self._gains(slopes)
        self._step(gains, _STRIDE, _FIRST_STEPS)
        best = [state.centre for state in states]
        record = -np.inf
        records: list[float] = []
        stride = _STRIDE
        expected = np.inf  # the change per step, if the climb is settling
        for turn in range(int(np.clip(_BUDGET / (_TURN * self.work), 40, most_turns))):
            changes = self._step(gains, stride, _TURN)
            matrices = [state.admissible() for state in states]
            scores, slopes = self._rate(target, matrices)
            leader = scores.argmax()
            if scores[leader] > record:
                best = [matrix[leader] for matrix in matrices]
                record = scores[leader]
            if changes.max() < converged:
                break
            records.append(record)
            if not single and self._has_stalled(records, rival):
                break
            for gain, new in zip(gains, self._gains(slopes), strict=True):
                gain += _FOLLOW * (new - gain)
            if (turn + 1) % _ADAPT_EVERY == 0:
                change = float(changes[leader])
                ratio = _stride_ratio(stride, change, expected)
                stride *= ratio
                expected = change / 2
                for state in states:
                    state.dual = ratio * state.dual  # it is in units of the stride
            if turn in _CULL_AFTER:
                keep = np.argsort(-scores, kind="stable")[: max(len(scores) // 3, 1)]
                gains = [gain[keep] for gain in gains]
                for state in states:
                    state.keep(keep)
        return best


def _stride_ratio(stride: float, change: float, expected: float) -> float:
    """Return by how much to change the stride, given the size of the last step."""
    if change > max(expected, _LARGE_CHANGE):
        return 0.5  # large steps that fail to halve are oscillating
    if change < _SMALL_CHANGE and stride < 1:
        return 1.5  # the climb crawls, and the stride has room to grow
    return 1


def pattern_work(problem: RowProblem) -> float:
    """Return the rough number of operations in one step of one start."""
    rotation = problem.rotation
    sizes = (rotation.active[blocks] for blocks in members(rotation.group))
    return sum(map(work_of, sizes, rotation.groups))
