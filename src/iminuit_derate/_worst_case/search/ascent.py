"""The worst quantile or tail, by climbing from many seeded starts at once.

Kind: attained. A climb ends in a local maximum.

Runs for two or more directions if nothing is known between blocks, and on the problems
that `nested` and `narrowed` pose. `effort` sets its starts and its tolerance.

Method: a step replaces each block's rows of G by the polar factor of their gradient:
the orthonormal rows that gain most to first order. That is the step on Stiefel
manifolds of the generalised power method (Journée, Nesterov, Richtárik and Sepulchre,
JMLR 11, 2010). Steps cannot change the sign of a row that has no room to turn, so signs
are also flipped one at a time.
"""

import numpy as np

from ..._linalg import eigh, members, ranks
from ..._types import Flags, Floats, Indices
from ..common import RowProblem, Scenario, SearchProblem, Target
from .effort import MAX_WORK, Effort, work

_PADDED = 6  # blocks with up to so many rows share one array
_ANCHOR = 1e-3  # of the old rows: it decides where the wanted ones leave a choice
SEED = 241022333
_CULL_AFTER = (5, 10, 16, 24, 36)  # steps; the worse half is dropped at each
_LEAST_STEPS = 15
_MOST_ASCENT_STEPS = 300
_HOPE = 30  # a start that would not lead after so many more such gains is given up
_FIRST_FLIP = 3  # before this step, rows still turn freely
_FLIP_GAIN = 1e-9  # a smaller gain from a flip is rounding
_UNMOVED = 0.7  # cosine: a row that turned by less than 45° is stuck


class Polar:
    """Makes the rows of each block orthonormal, keeping columns of zeros."""

    def __init__(self, counts: Indices) -> None:
        self._counts = counts
        self._firsts = np.cumsum(counts) - counts
        self._batches = []
        kinds = np.unique(counts * (counts > _PADDED), return_inverse=True)[1]
        for blocks in members(kinds):
            places = np.arange(counts[blocks].max())
            spare = places >= counts[blocks, None]
            rows = np.where(spare, -1, self._firsts[blocks, None] + places)
            self._batches.append((rows, np.eye(len(places)) * spare[..., None]))

    def __call__(self, wanted: Floats, old: Floats) -> Floats:
        """Return the orthonormal rows nearest `wanted`, or `old` where it is void."""
        starts, count, normals = wanted.shape
        squares = np.add.reduceat(
            np.einsum("sij,sij->si", wanted, wanted), self._firsts, 1
        )
        sizes = np.sqrt(squares).repeat(self._counts, 1)[..., None] + 1e-100
        padded = np.zeros((starts, count + 1, normals))  # its last row pads the blocks
        padded[:, :-1] = wanted / sizes + _ANCHOR * old
        result = np.empty_like(padded)
        for rows, padding in self._batches:
            block = padded[:, rows]
            gram = block @ block.swapaxes(2, 3)
            if rows.shape[1] == 1:
                result[:, rows] = block / np.sqrt(gram)
                continue
            # The polar factor of X is (X Xᵀ)^-½ X.
            values, vectors = eigh(gram + padding)
            scaled = vectors / np.sqrt(np.maximum(values, 1e-14))[..., None, :]
            block = scaled @ (vectors.swapaxes(2, 3) @ block)
            void = values[..., 0] < 1e-12  # the wanted rows are linearly dependent
            if np.count_nonzero(void):
                block[void] = old[:, rows][void]
            result[:, rows] = block
        return result[:, :-1]


def ascend(
    problem: SearchProblem,
    target: Target,
    normals: int,
    hint: Scenario | None,
    effort: Effort,
) -> Scenario:
    """Return the best scenario found with so many normals per group.

    All arrays have a first axis over the starts that are still climbing.
    """
    allowed = problem.allowed(normals)
    polar = Polar(problem.explicit)
    affordable = max(2 * MAX_WORK / work(problem, normals), _LEAST_STEPS)
    rows = starts(problem, allowed, effort.starts, hint, polar)
    best = rows.copy()  # the G at which each start had its `record`
    record = np.full(len(rows), -np.inf)
    history = [record.copy(), record.copy()]  # the records two steps ago, and one
    last_pull = np.zeros_like(rows)
    last_scores = np.full(len(rows), np.inf)
    for step in range(int(min(affordable, _MOST_ASCENT_STEPS))):
        scores, pull, inertia = problem.push(rows, target)
        np.copyto(best, rows, where=(scores > record)[:, None, None])
        record = np.maximum(record, scores)
        # Go on while some start, at its present pace, could still take the lead.
        # One that has overshot is still on its way.
        pace = np.maximum(record - history[0], record - scores)
        lead = max(record.tolist())
        hopeful = (pace > effort.tolerance) & (record + _HOPE * pace > lead)
        if lead > effort.ceiling - effort.tolerance or not np.count_nonzero(hopeful):
            break
        history = [history[1], record]

        pull = pull * allowed
        momentum = (scores > last_scores)[:, None, None]  # only while it gains
        moved = polar(pull + momentum * (pull - last_pull), rows)
        if step >= _FIRST_FLIP:
            # A row gains by changing sign if the others pull against it.
            gains = inertia - np.einsum("sij,sij->si", pull, rows)
            flipped = _flip(moved, rows, gains)
            scores[flipped] = np.inf  # no momentum after a flip
        rows = moved
        last_pull = pull
        last_scores = scores

        if step in _CULL_AFTER and len(rows) > 1:
            keep = _better_half(record, hopeful)
            rows = rows[keep]
            best = best[keep]
            record = record[keep]
            last_pull = last_pull[keep]
            last_scores = last_scores[keep]
            history = [earlier[keep] for earlier in history]
    winner = best[record.argmax(), None]
    return Scenario(problem.rotation, problem.explicit, polar(winner, winner)[0])


def _better_half(record: Floats, hopeful: Flags) -> Indices:
    """Return the leading start, and the others of the better half that have hope."""
    half = np.argsort(-record, kind="stable")[: (len(record) + 1) // 2]
    kept: Indices = half[hopeful[half] | (half == half[0])]
    return kept


def _flip(moved: Floats, rows: Floats, gains: Floats) -> Indices:
    """Flip the stuck row that gains most, in each start that has one; return those."""
    if not np.count_nonzero(gains > _FLIP_GAIN):
        return np.empty(0, int)
    flip = np.flatnonzero(gains.max(1) > _FLIP_GAIN)
    row = gains[flip].argmax(1)
    stuck = np.einsum("ij,ij->i", moved[flip, row], rows[flip, row]) > _UNMOVED
    moved[flip[stuck], row[stuck]] *= -1
    return np.asarray(flip[stuck])


def starts(
    problem: SearchProblem,
    allowed: Flags,
    count: int,
    hint: Scenario | None,
    polar: Polar,
) -> Floats:
    """Return starting points: the hint, layers, and random ones of several kinds."""
    rng = np.random.default_rng(SEED)
    # In layers, the j-th row of every block is the group's j-th normal.
    layers = np.zeros(allowed.shape)
    layers[np.arange(len(layers)), allowed.argmax(1) + ranks(problem.explicit)] = 1
    rows = rng.normal(size=(count, *allowed.shape))
    # Every other start leans towards the first normals, as far tails do.
    column = np.maximum(np.cumsum(allowed, axis=1) - problem.depth, 0)
    rows[::2] *= np.where(column > 0, 0.1, 1)
    if isinstance(problem, RowProblem):
        # Two thirds of the starts align all blocks along random directions instead.
        rank = problem.rank
        normals = allowed.shape[1]
        poi_directions = rng.normal(size=(2 * count // 3, rank, normals))
        poi_directions[:, :, 1:] *= rng.uniform(
            0.05, 1, size=(len(poi_directions), 1, 1)
        )
        if hint is not None:  # the first, along those that the hint inflates most
            moved = (hint.spread.T @ problem.loadings).T
            left, values, _ = np.linalg.svd(moved, full_matrices=False)
            poi_directions[0, :, :] = 0
            poi_directions[0, :, : len(values)] = (left * values**2)[:, :normals]
        rows[: len(poi_directions)] = problem.loadings @ poi_directions
    if problem.is_mostly_passive(allowed.shape[1]):  # a spare normal would fade slowly
        rows[-1] *= column == 0
    rows[-1] = layers + 0.05 * rows[-1]  # shaken, since layers can be a saddle
    return polar(rows * allowed, np.broadcast_to(layers, rows.shape))
