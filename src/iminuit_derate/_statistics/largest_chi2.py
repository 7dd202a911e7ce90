"""The Cee-squared distribution: that of the largest of independent χ² variables."""

import numpy as np
from scipy import stats
from scipy.special import chdtri, logsumexp

from .._types import Floats, Indices
from .chi2 import log_cdf, log_pdf, solve_increasing


class Cee2(stats.rv_continuous):
    """The distribution for blocks with these degrees of freedom."""

    def __init__(self, ndofs: Indices, **options: object) -> None:
        self.ndofs = ndofs
        self._distinct, self._repeats = np.unique(ndofs, return_counts=True)
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, object]:
        return {**super()._updated_ctor_param(), "ndofs": self.ndofs}

    def _logcdf(self, x: Floats) -> Floats:
        each = log_cdf(np.asarray(x)[..., None], self._distinct)
        return np.asarray((each * self._repeats).sum(-1))

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._logcdf(x))

    def _sf(self, x: Floats) -> Floats:
        return np.abs(np.expm1(self._logcdf(x)))

    def _logpdf(self, x: Floats) -> Floats:
        # One variable is at x, and all the others are below it.
        x = np.clip(x, 1e-300, 1e300)[..., None]
        below = np.maximum(log_cdf(x, self._distinct), -1e4)
        others = (below * self._repeats).sum(-1, keepdims=True) - below
        terms = log_pdf(x, self._distinct) + others
        return np.asarray(logsumexp(terms, axis=-1, b=self._repeats))

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._logpdf(x))

    def _ppf(self, q: Floats) -> Floats:
        return self._solve(np.log(q), 1 - q)

    def _isf(self, q: Floats) -> Floats:
        return self._solve(np.log1p(-q), q)

    def _solve(self, log_below: Floats, above: Floats) -> Floats:
        high = 2 * chdtri(self._distinct[-1], above / (2 * len(self.ndofs)))
        return solve_increasing(self._logcdf, log_below, high)

    def _rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> Floats:
        largest = np.zeros(size)
        for ndof in self.ndofs:
            largest = np.maximum(largest, random_state.chisquare(ndof, size))
        return largest
