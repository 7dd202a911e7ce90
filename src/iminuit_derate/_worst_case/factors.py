"""Where a worst case is asked for.

If it is not known which block measures what, only the model-free bound holds. That is
settled here, so that no search or bound has to ask.
"""

import numpy as np

from .._covariance import Coupling
from .._progress import progress
from .._statistics import Spectrum
from .._types import Floats
from .bounds import Variances, least_intersection, variances_along
from .common import Quantile, Space, Target
from .search import Found, Search, check_covered_by_paper


def search_in(space: Space) -> Search:
    """Return the worst cases of one space, for any target."""
    is_open = space.admissible.groups and space.rank
    return _ModelFree(space) if space.coupling.opaque and is_open else Search(space)


def single_factors(coupling: Coupling, directions: Floats) -> Variances:
    """Return the largest variance along each of these unit vectors."""
    if coupling.opaque and coupling.admissible.groups:
        count = directions.shape[1]
        bounds = np.full(count, coupling.model_free_bound)
        return Variances(bounds, np.zeros(count, bool))
    with progress("worst-case errors"):
        return variances_along(coupling, directions)


def covariance_bound(coupling: Coupling, basis: Floats) -> Floats:
    """Return a matrix above the covariance along these directions, for every truth."""
    if basis.shape[1] <= 1 or coupling.opaque or not coupling.admissible.groups:
        return np.diag(single_factors(coupling, basis).values)
    return least_intersection(coupling, basis)


class _ModelFree(Search):
    """The search that answers every question with the model-free bound."""

    def bound(self, target: Target, enough: float = 0) -> float:
        factor = self.space.coupling.model_free_bound
        return target.value(Spectrum.of([factor], self.space.rank))

    def is_below(self, target: Quantile, value: float) -> bool:
        return self.bound(target) < value

    def worst(self, target: Target) -> Found:
        return Found(self.bound(target), None, attained=False)

    def paper(self, target: Target) -> Found:
        check_covered_by_paper(self.admissible)
        return self.worst(target)
