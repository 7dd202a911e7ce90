"""Which search runs for which problem, and up to what size.

A search returns an *attained* value: some admissible covariance reaches it. The first
row that fits the problem is used. Beyond its size, the value is the bound of `bounds`.

| Open correlations                    | Algorithm            | Up to                  |
|--------------------------------------|----------------------|------------------------|
| none                                 | none                 |                        |
| all unknown, one direction           | `aligned`            | any size               |
| all unknown                          | `ascent`             | `MAX_WORK`             |
| a large sum of sources, no ranges    | `nested`             | `_MAX_NESTED_WORK`     |
| one margin per group, and two blocks | `narrowed`, solved   | as if all unknown      |
|   in each or one direction           |   as if all unknown  |                        |
| any other ranges or known entries    | `patterns`           | `MAX_STEP_WORK`        |

The paper's `greedy` scenario is a candidate and a start wherever there are no ranges,
up to `_MAX_GREEDY` variables. With ``method="paper"`` it is the only candidate. Where
`narrowed` may miss the worst case, it gives `patterns` a start. How many starts and
steps a climb gets is in `effort`.
"""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..._covariance import Admissible
from ..._progress import progress
from ..bounds import Bounds
from ..common import (
    MAX_STEP_WORK,
    ColumnProblem,
    Quantile,
    RowProblem,
    Scenario,
    SearchProblem,
    Space,
    Target,
)
from .aligned import aligned
from .ascent import ascend
from .effort import MAX_WORK, effort_for, work
from .greedy import greedy, has_single_variables
from .narrowed import narrowed, widened
from .nested import NestedProblem
from .patterns import PatternSearch, pattern_work

_MAX_GREEDY = 3000  # active variables in a group: all their pairs are sorted
_MAX_GREEDY_SINGLE = 20_000  # the same if no block has more than one: none is sorted
_FEW_SOURCES = 60**3  # up to this work, the general search of patterns is quick enough
_MAX_NESTED_WORK = MAX_WORK / 10  # it needs many starts, and `patterns` can take over
_MAX_SCENARIO = 2e7  # entries of a dense G, which take 160 MB
_SPARE_NORMALS = 2  # for residuals, beyond the deepest block; `effort` may add more


class Found(NamedTuple):
    """The worst value of a target, and where it was found."""

    value: float
    scenario: Scenario | None  # None for the assumed covariance
    attained: bool = True  # otherwise the value is a proved bound


class Search:
    """The worst cases of one space, for any target."""

    def __init__(self, space: Space) -> None:
        self._bounds = Bounds(space)
        self.space = self._bounds.space
        self.admissible = space.admissible
        self.assumed = self._bounds.assumed  # the weights if the assumption is true
        self.trivial = self._bounds.trivial  # whether they are the only ones possible

    def bound(self, target: Target, enough: float = 0) -> float:
        """Return a value that no admissible covariance exceeds; see `Bounds`."""
        return self._bounds.bound(target, enough)

    def is_below(self, target: Quantile, value: float) -> bool:
        """Return whether a bound proves that a quantile stays below a value."""
        return self._bounds.is_below(target, value)

    def paper(self, target: Target) -> Found:
        """Return the result of the greedy algorithm."""
        check_covered_by_paper(self.admissible)
        if self.trivial:
            return self.worst(target)
        problem = self._bounds.problem or self._bounds.pose(_MAX_GREEDY)
        if problem is None or not _greedy_is_feasible(problem):
            raise ValueError(
                "method='paper' sorts all pairs of variables, and takes at most "
                f"{_MAX_GREEDY} (about blocks × parameters), or "
                f"{_MAX_GREEDY_SINGLE} one-point blocks. This problem has "
                f"{len(self.admissible.unsettled)} errors with unknown correlations in "
                f"{len(self.admissible.open_blocks)} blocks. Use "
                "method='worst-case', which has no such limit."
            )
        return self._best(problem, target, [greedy(problem)])

    def worst(self, target: Target) -> Found:
        """Return the worst case found, or a proved bound if the search is too large."""
        if self.trivial:
            return Found(target.value(self.assumed), None)
        problem = self._bounds.problem
        found = None
        with progress("searching the worst case"):
            if isinstance(problem, RowProblem) and self.admissible.patterned:
                found = self._partly_known(problem, target)
            elif problem is not None:
                found = self._all_unknown(problem, target)
        return found or Found(self.bound(target), None, attained=False)

    @cached_property
    def _greedy(self) -> Scenario | None:
        problem = self._bounds.problem
        if not problem or self.admissible.ranged or not _greedy_is_feasible(problem):
            return None
        return greedy(problem)

    @cached_property
    def _patterns(self) -> PatternSearch | None:
        problem = cast(RowProblem, self._bounds.problem)
        if pattern_work(problem) > MAX_STEP_WORK:
            return None
        search = PatternSearch(problem)
        return None if search.is_thin else search

    def _all_unknown(self, problem: SearchProblem, target: Target) -> Found | None:
        """Search among unknown correlations; None if it is too large."""
        if isinstance(problem, RowProblem) and problem.rank == 1:
            return self._best(problem, target, [aligned(problem)])
        if work(problem, problem.depth) > MAX_WORK:
            return None
        start = self._greedy
        best = self._best(problem, target, [start])
        normals = problem.most_normals
        if self.space.complement:
            normals = min(problem.depth + _SPARE_NORMALS, normals)

        # In more than two directions the rows' bound is seldom met, and not worth it.
        is_hopeful = isinstance(problem, ColumnProblem) or problem.rank <= 2
        majorant = self._bounds.majorant if is_hopeful else None
        effort = effort_for(problem, target, normals, best.value, majorant)
        for count in effort.normals:
            climbed = ascend(problem, target, count, start, effort)
            rival = Found(target.value(problem.spectrum(climbed)), climbed)
            if rival.value <= best.value and count > normals:
                break  # more normals no longer gain
            best = max(best, rival, key=_value)
        return best

    def _partly_known(self, problem: RowProblem, target: Target) -> Found | None:
        """Search among correlations that are partly known; None if it is too large."""
        if _is_sum_of_sources(self.admissible) and pattern_work(problem) > _FEW_SOURCES:
            found = self._nested(problem, target)
            if found:
                return found
        can_narrow = _can_narrow(self.admissible)
        if can_narrow and _narrowed_is_whole(problem):
            found = self._all_unknown(narrowed(problem), target)
            return found and self._best(problem, target, [_widened(found)])
        if self._patterns is None:
            return None
        if not can_narrow:
            start = self._greedy
        else:
            start = _widened(self._all_unknown(narrowed(problem), target))
        searched = self._patterns.run(target, start)
        return self._best(problem, target, [start, searched])

    def _nested(self, problem: RowProblem, target: Target) -> Found | None:
        """Search a sum of data sets with many sources; None if it is too large."""
        nested = NestedProblem(problem)
        normals = problem.rank
        if work(nested, normals) > _MAX_NESTED_WORK or nested.size > _MAX_SCENARIO:
            return None
        best = self._best(problem, target, [self._greedy])
        effort = effort_for(nested, target, normals, best.value, self._bounds.majorant)
        if not effort.normals:
            return best
        climbed = nested.unfolded(ascend(nested, target, normals, None, effort))
        return max(best, self._best(problem, target, [climbed]), key=_value)

    def _best(
        self, problem: SearchProblem, target: Target, scenarios: list[Scenario | None]
    ) -> Found:
        """Return the worst of some scenarios and of the assumed covariance."""
        found = [Found(target.value(problem.spectrum(s)), s) for s in scenarios if s]
        return max([*found, Found(target.value(self.assumed), None)], key=_value)


def _value(found: Found) -> float:
    return found.value


def _widened(found: Found | None) -> Scenario | None:
    """Return the scenario of the whole problem, given that of the narrowed one."""
    return widened(found.scenario) if found and found.scenario else None


def _greedy_is_feasible(problem: SearchProblem) -> bool:
    """Return whether the paper's algorithm fits into memory and a few seconds."""
    rotation = problem.rotation
    counts = np.bincount(rotation.group, rotation.active)
    if isinstance(problem, ColumnProblem):  # there is a matrix over all normals
        depth = np.zeros(len(counts))
        np.maximum.at(depth, rotation.group, rotation.active)
        if depth.sum() > _MAX_GREEDY:
            return False
    limit = _MAX_GREEDY_SINGLE if has_single_variables(rotation) else _MAX_GREEDY
    return bool(counts.max() <= limit)


def _is_sum_of_sources(admissible: Admissible) -> bool:
    """Return whether all is one join, of cores in which nothing is known."""
    nesting = admissible.nesting
    is_one_join = len(admissible.groups) == len(nesting.joins) == 1
    return (
        is_one_join and not admissible.ranged and all(c.uniform for c in nesting.cores)
    )


def _can_narrow(admissible: Admissible) -> bool:
    """Return whether all groups admit the part of their range that `narrowed` uses."""
    return all(map(admissible.can_align, admissible.groups))


def _narrowed_is_whole(problem: RowProblem) -> bool:
    """Return whether that part holds the worst case."""
    groups = problem.rotation.groups
    return problem.rank == 1 or all(g.plain or len(g.blocks) == 2 for g in groups)


def check_covered_by_paper(admissible: Admissible) -> None:
    """Refuse knowledge that the paper's algorithm cannot use."""
    if admissible.ranged:
        raise ValueError(
            "method='paper' takes only correlations that are unknown or known to be "
            "zero, but these errors have a range, a margin, or a known non-zero "
            "correlation beside an unknown one. Use method='worst-case'."
        )
