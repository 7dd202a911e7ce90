"""How hard `ascent` climbs: with how many normals and starts, and for how long.

Kind: it changes only how near an attained value comes to the worst case. No bound
depends on it.

Runs before each climb.

Method: the numbers are tuned, not derived. `tests/benchmarks/accuracy.py` measures what
they lose against a slow search, and `benchmark.py` what they save.
"""

from typing import NamedTuple

import numpy as np

from ..._statistics import Spectrum
from ..common import ColumnProblem, Quantile, RowProblem, SearchProblem, Target

MAX_WORK = 1.5e9  # operations in one step of one start
_BUDGET = 1e7  # operations in one step of all starts
_ROOMY_BUDGET = 1e5  # the same for residuals, if all blocks can turn
_CHEAP = 3e5  # operations in a step that cost less than its overhead
_MOST_STARTS = 48
_BULK_STARTS = 12  # at most, for a p-value in the bulk
_NEAR_BULK = 0.1  # above this tail probability, many small weights can beat few large
_IN_BULK = 0.2  # above this one, layers are no ceiling and a p-value needs few digits

# Relative gains that are worth no more steps.
_GAIN = 5e-6
_PASSIVE_GAIN = _GAIN / 50  # where layers outweigh the rest, all steps are small
_CRAWLING_GAIN = _GAIN * 4  # a residual factor's last digits take most of the steps
_BULK_GAIN = 3e-4


class Effort(NamedTuple):
    """The plan of a search. Its scores are the logarithm of the target."""

    normals: list[int]  # to try in turn, for as long as more of them gain
    starts: int
    tolerance: float  # a smaller gain in the score over two steps ends a climb
    ceiling: float = np.inf  # as does this score, which is not expected to be beaten


def work(problem: SearchProblem, normals: int) -> float:
    """Return the rough number of operations in one step of one start."""
    rows = problem.explicit.astype(float)
    return problem.work(normals) + float((rows * (rows + 6)) @ (3 * rows + normals))


def effort_for(
    problem: SearchProblem,
    target: Target,
    normals: int,
    reached: float,
    majorant: Spectrum | None,
) -> Effort:
    """Return how to beat the value already `reached`, from so many normals upwards."""
    plan = _in_tail if target.probability(reached) < _NEAR_BULK else _near_bulk
    return plan(problem, target, normals, reached, majorant)


def _in_tail(
    problem: SearchProblem,
    target: Target,
    normals: int,
    reached: float,
    majorant: Spectrum | None,
) -> Effort:
    """Far out, few normals are enough, and the majorant is the ceiling."""
    tolerance = _GAIN
    if problem.is_mostly_passive(normals):
        tolerance = _PASSIVE_GAIN
    elif isinstance(target, Quantile) and isinstance(problem, ColumnProblem):
        tolerance = _CRAWLING_GAIN
    starts = _starts(problem, normals)
    if majorant is None:
        return Effort([normals], starts, tolerance)
    ceiling = float(target.steer(majorant)[0][0])
    if _is_met(target, reached, majorant, ceiling, tolerance):
        return Effort([], 0, tolerance)
    return Effort([normals], starts, tolerance, ceiling)


def _near_bulk(
    problem: SearchProblem,
    target: Target,
    normals: int,
    reached: float,
    majorant: Spectrum | None,
) -> Effort:
    """Near the bulk, the number of normals must be searched for too."""
    ladder = _ladder(problem, normals)
    if isinstance(problem, RowProblem) and work(problem, ladder[-1]) < _CHEAP:
        ladder = ladder[-1:]
    if isinstance(target, Quantile):
        return Effort(ladder, _starts(problem, ladder[-1]), _GAIN)

    in_bulk = reached >= _IN_BULK
    tolerance = _BULK_GAIN if in_bulk else _GAIN
    if isinstance(problem, ColumnProblem) and majorant is not None:
        # Go straight to the number of normals whose ideal weights are best.
        hopes = [majorant, *map(problem.evenest, ladder[1:])]
        scores = [float(target.steer(hope)[0][0]) for hope in hopes]
        best = int(np.argmax(scores))
        is_ceiling = best > 0 or not in_bulk
        if is_ceiling and _is_met(
            target, reached, hopes[best], scores[best], tolerance
        ):
            return Effort([], 0, tolerance)
        wider = ladder[min(best + 1, len(ladder) - 1)]
        ladder = [wider if work(problem, wider) < _CHEAP else ladder[best]]
    starts = _starts(problem, ladder[-1])
    if in_bulk:  # local maxima differ little there
        starts = min(starts // 2, _BULK_STARTS)
    return Effort(ladder, max(starts, 3), tolerance)


def _is_met(
    target: Target, reached: float, hope: Spectrum, score: float, tolerance: float
) -> bool:
    """Return whether a value is as good as that of some weights, given their score."""
    is_near = reached > np.exp(score - 1e-3)  # a rough score is good to this
    return bool(is_near and reached > target.value(hope) * (1 - tolerance))


def _ladder(problem: SearchProblem, normals: int) -> list[int]:
    """Return growing numbers of normals, as far as they are affordable."""
    ladder = [normals]
    while normals < problem.most_normals and not problem.is_mostly_passive(normals):
        normals = min(3 * normals, problem.most_normals)
        if work(problem, normals) > MAX_WORK / 10:
            break
        ladder.append(normals)
    return ladder


def _starts(problem: SearchProblem, normals: int) -> int:
    """Return how many starts the local maxima call for, within the budget.

    They multiply with the model's directions, and with blocks too small to turn.
    """
    if problem.is_mostly_passive(normals):
        return 2
    sizes = problem.rotation.sizes
    directions = problem.directions
    stiff = int((sizes <= directions).sum())
    if isinstance(problem, ColumnProblem):
        needed = 4 + directions * (1 + stiff)
        if not stiff:  # then the starts mostly agree
            needed = min(needed, int(_ROOMY_BUDGET / work(problem, normals)))
    elif problem.rank > directions:  # the residuals of overlapping errors
        return max(int(min(_BUDGET / work(problem, normals), _MOST_STARTS)), 2)
    else:
        needed = directions * (8 + stiff)
    if directions <= 2:  # in a plane there are few maxima, however many the blocks
        needed = min(needed, _MOST_STARTS // 4)
    return max(int(min(needed, _BUDGET / work(problem, normals), _MOST_STARTS)), 2)
