"""Which proved bounds on a statistic are tried, and up to what size.

No admissible covariance exceeds a *bound*. The least of those below is returned. They
are tried from the top, and the manual's method page has the proofs.

| Bound                       | From           | Tried for                             |
|-----------------------------|----------------|---------------------------------------|
| one estimate's variance     | `single`       | one direction; it is then exact       |
| the model-free bound        | `Coupling`     | everything                            |
| layers of whole blocks      | `majorants`    | residuals, and what is too large for  |
|                             |                |   the next row                        |
| partial sums of the weights | `majorants`    | parameters; residuals that are no     |
|                             |                |   `ColumnProblem`, to `_MAX_BOUNDED`  |
| those of parameters         | this table     | up to `_FEW_RESIDUALS` residuals      |
| sets of known covariance    | `intersection` | sources or ranges, in few points      |
| the best intersection       | `intersection` | as for partial sums, but only near    |
|                             |                |   the bulk, where those are loose     |

`Bounds` also poses the problem that a search works on. Residuals that are no
`ColumnProblem` have one only up to `_MAX_POSED` points or variables. `matrix` is called
directly, at any size. `single` chooses between `barrier` and `admm`.
"""

from functools import cached_property

from ..._statistics import Spectrum, sf
from ..common import (
    ColumnProblem,
    Quantile,
    RowProblem,
    SearchProblem,
    Space,
    Target,
    has_columns,
    is_far,
    row_problem,
)
from .intersection import best_intersection, intersection_of_sets
from .majorants import row_majorant, total_majorant, trace_majorant
from .single import variances_along

# Points or variables, for residuals that are no `ColumnProblem`. Work is their cube.
_MAX_POSED = 600
_MAX_BOUNDED = 200  # lower, since a bound diagonalises many such matrices
_MAX_LOADS = 4e6  # entries of their loadings
_FEW_RESIDUALS = 12  # up to here, the bounds for parameters can beat the layers


class Bounds:
    """One space, posed as a problem if it is small enough, and what is proved of it."""

    def __init__(self, space: Space) -> None:
        self.space = space.simplest()
        self.admissible = space.admissible
        self.assumed = space.assumed_spectrum()
        self.trivial = not self.admissible.groups or not space.rank

    def _is_small(self, limit: int) -> bool:
        """Return whether the residuals' loadings can be held as a dense matrix."""
        variables = len(self.admissible.unsettled)
        points = len(self.space.directions)
        dense = points <= limit and points * self.admissible.variables <= _MAX_LOADS
        return variables <= limit or dense

    def pose(self, limit: int) -> SearchProblem | None:
        """Return the problem, or None for residuals beyond so many variables."""
        if any(group.relaxed for group in self.admissible.groups):
            return None
        columns = has_columns(self.space)
        small = self._is_small(limit)
        if columns and not (self.space.rank == 1 and small):
            return ColumnProblem(self.space)
        return row_problem(self.space) if small or not self.space.complement else None

    @cached_property
    def problem(self) -> SearchProblem | None:
        """The problem that a search works on, unless it is too large."""
        return self.pose(_MAX_POSED)

    @cached_property
    def _rows(self) -> RowProblem | None:
        """The problem that the bounds work on, unless it is too large."""
        if self.space.complement and not self._is_small(_MAX_BOUNDED):
            return None
        return (
            self.problem
            if isinstance(self.problem, RowProblem)
            else row_problem(self.space)
        )

    @cached_property
    def majorant(self) -> Spectrum | None:
        """The tightest weights known to majorise those of every admissible truth."""
        space = self.space
        coupling = self.space.coupling
        if has_columns(space) or self._rows is None:
            return total_majorant(coupling, space.rank)
        return row_majorant(self._rows, None if space.complement else self._by_trace)

    @cached_property
    def _by_trace(self) -> Spectrum:
        return trace_majorant(self.space)

    def is_below(self, target: Quantile, value: float) -> bool:
        """Return whether a bound proves that a quantile stays below a value."""
        if not (self.trivial or self.space.complement):
            quick = self._by_trace
            if is_far(quick, value) and sf(quick, value) < target.p:
                return True
        return self.bound(target, value) < value

    def bound(self, target: Target, enough: float = 0) -> float:
        """Return a value that no admissible covariance exceeds.

        No more effort is spent once it is below `enough`.
        """
        space = self.space
        coupling = self.space.coupling
        if self.trivial:
            return target.value(self.assumed)
        if space.rank == 1 and not space.complement:
            return target.value(
                Spectrum.of(variances_along(coupling, space.directions).values)
            )
        bound = target.value(Spectrum.of([coupling.model_free_bound], space.rank))

        is_tight = False
        if self.majorant is not None:
            value = target.convex_bound(self.majorant)
            bound = min(bound, value)
            is_tight = is_far(self.majorant, target.threshold(value))
        if bound <= enough:
            return bound
        if space.complement and space.directions.size and space.rank <= _FEW_RESIDUALS:
            bound = min(bound, Bounds(space.spanned()).bound(target))
        by_sets = intersection_of_sets(space)
        if by_sets is not None:
            bound = min(bound, target.value(by_sets))
        if has_columns(space) or self._rows is None:
            return bound
        total = total_majorant(coupling, space.rank) if space.complement else None
        if total is not None:
            bound = min(bound, target.convex_bound(total))
        if not is_tight:
            bound = min(bound, target.value(best_intersection(self._rows, target)))
        return bound
