"""What each block says about a quantity on its own."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np

from .._covariance import block_weighting
from .._linalg import batches
from .._solvers import Quantity, descend, estimates, one_estimate, weighted_as
from .._types import Floats
from .assessment import Assessment

_DETERMINED = 1e-6  # the part of a quantity that a block may leave unmeasured
_SEEN = 1e-8  # a direction that a block measures so weakly is derivatives' noise


class SingleBlocks:
    """The result of each block of an ordinary fit, as if there was no other."""

    def __init__(self, fit: Assessment, target: Quantity) -> None:
        self._fit = fit
        self._target = target
        self._weighting, (self._owner, names) = block_weighting(fit.problem.coupling)
        self.names: list[Hashable] = names
        linear = fit.linear
        estimate = one_estimate(fit.linear, target)
        design = self._weighting.whiten(linear.jacobian @ linear.response.T)
        pulls = self._weighting.whiten(linear.residuals)
        order = np.argsort(self._owner, kind="stable")
        poi_direction = estimate.units[:, 0]
        # By the Jacobian at the common best fit. A block that cannot tell has inf.
        self.errors: Floats = np.empty(len(names))
        self._values = np.empty(len(names))
        for blocks, rows in batches(np.bincount(self._owner, minlength=len(names))):
            own = design[order[rows]]
            weights = poi_direction @ np.linalg.pinv(own, _SEEN)
            missed = np.linalg.norm(
                np.einsum("bi,bij->bj", weights, own) - poi_direction, axis=1
            )
            size = np.where(
                missed < _DETERMINED, np.linalg.norm(weights, axis=1), np.inf
            )
            shift = np.einsum("bi,bi->b", weights, pulls[order[rows]])
            self.errors[blocks] = estimate.errors * size
            self._values[blocks] = estimate.value.item() + estimate.errors * shift

    def refit(self, block: int) -> tuple[float, float]:
        """Return a block's value and error: at its own minimum, if that is found."""
        weighting = self._weighting.take(np.flatnonzero(self._owner == block))
        problem = self._fit.problem.weighted(weighting)
        with suppress(ValueError):  # the model has no derivative on the way
            start = weighted_as(problem, self._fit.linear, _SEEN)
            best, converged, _ = descend(problem, start)
            found = estimates(best, self._target)
            if converged and not found.undetermined[0]:
                return found.value.item(), found.errors.item()
        return float(self._values[block]), float(self.errors[block])
