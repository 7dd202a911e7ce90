"""The worst case of one statistic at one level: its factor, bound and errors.

The factor is the largest quantile found over that of the plain χ² (Koch,
arXiv:2410.22333). It is attained, or else a bound, and exact where the two meet. Each
is computed when it is first read.
"""

import math
from functools import cached_property

import numpy as np

from .._inputs import chi2_quantile, tail_probability
from .._types import Floats
from .common import Quantile
from .search import Found, Search

METHODS = ("worst-case", "paper")
_MEET = 1.001  # a factor this close to its bound is reported as one number


def check_method(method: str) -> str:
    """Return the name of a method, or refuse it."""
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"Unknown method {method!r}. Use 'worst-case' or 'paper'.")
    return method


class WorstCase:
    """The result of a search or of the paper's algorithm, computed when first read."""

    def __init__(self, search: Search, cl: float, method: str) -> None:
        self.search = search
        self.cl = cl
        self.method = method
        self.space = search.space
        self.ndof = search.space.rank
        self._proved = math.inf  # the least factor that was proved to suffice
        self._target = Quantile(tail_probability(cl))

    @cached_property
    def found(self) -> Found:
        """The largest quantile, and its scenario."""
        if self.search.trivial:
            return Found(0.0, None)
        is_paper = self.method == "paper"
        return (self.search.paper if is_paper else self.search.worst)(self._target)

    @property
    def factor(self) -> float:
        """That quantile over the one of the plain χ²."""
        return 1.0 if self.search.trivial else self._as_factor(self.found.value)

    def _as_factor(self, quantile: float) -> float:
        factor = quantile / chi2_quantile(self.ndof, self._target.p)
        return min(max(factor, 1.0), self.space.coupling.model_free_bound)

    def is_proved_below(self, factor: float) -> bool:
        """Return whether a bound shows that `factor` suffices, without any search."""
        if (
            min(self.space.coupling.model_free_bound, self._proved) <= factor
            or not self.ndof
        ):
            return True
        quantile = factor * chi2_quantile(self.ndof, self._target.p)
        if self.search.is_below(self._target, quantile):
            self._proved = factor
        return self._proved <= factor

    def at_least(self, factor: float) -> float:
        """Return the larger of this factor and another, without a needless search."""
        if factor and self.is_proved_below(factor):
            return factor
        return max(factor, self.factor)

    @cached_property
    def upper_bound(self) -> float:
        """A factor that no admissible covariance exceeds."""
        if self.search.trivial or not self.found.attained:
            return self.factor
        # The margin is more than the error of the quantile.
        bound = self._as_factor(
            self.search.bound(self._target, _MEET * self.found.value) * (1 + 1e-10)
        )
        if self.ndof > 1:  # rounded up to the four decimals that a Nightmare prints
            rounded = math.ceil(1e4 * bound - 1e-4) / 1e4
            bound = min(max(bound, rounded), self.space.coupling.model_free_bound)
        return max(bound, self.factor)

    @property
    def is_exact(self) -> bool:
        """Whether the factor is attained, and meets its bound."""
        return self.found.attained and self.upper_bound <= _MEET * self.factor

    @property
    def normals(self) -> int:
        """Number of independent normal variables that `errors` takes."""
        if not self.found.attained:
            raise ValueError(
                "This problem is beyond the limits of the search, so its factor is a "
                "proved bound and no covariance that attains it is known."
            )
        scenario = self.found.scenario
        return scenario.normals if scenario else self.space.admissible.variables

    def variables(self, normals: Floats) -> Floats:
        """Return variables ξ with these correlations, from columns of normals."""
        if self.found.scenario:
            return self.found.scenario.variables(normals)
        return self.space.admissible.assumed_variables(normals)

    def errors(self, normals: Floats) -> Floats:
        """Return the errors L ξ of the points."""
        return np.asarray(self.space.admissible.root @ self.variables(normals))

    def bracket(self) -> str:
        """Return the factor and its bound, as the report gives them."""
        if not self.found.attained:
            return f"at most {self.factor:.3f}"
        if self.is_exact:
            return f"{self.factor:.3f}, exact"
        return f"{self.factor:.3f}, proved ≤ {self.upper_bound:.3f}"
