"""What each block says about a quantity on its own."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np

from .._covariance import all_blocks, block_weighting
from .._linalg import batches
from .._solvers import Quantity, descend, estimates, one_estimate, weighted_as
from .._types import Floats
from .assessment import Assessment

_DETERMINED = 1e-6  # the part of a quantity that a block may leave unmeasured
_SEEN = 1e-8  # a direction that a block measures so weakly is derivatives' noise


class SingleBlocks:
    """The result of each block of an ordinary fit, as if there was no other.

    The errors are those as given, without any scale factor.
    """

    def __init__(self, fit: Assessment, target: Quantity) -> None:
        self._problem, self._linear = fit.as_given()
        self._target = target
        self._weighting, (self._owner, names) = block_weighting(self._problem.coupling)
        self.names: list[Hashable] = names
        linear = self._linear
        estimate = one_estimate(linear, target)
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

    def published(self, block: int) -> tuple[float, float, float] | None:
        """Return a block's value and two errors, if it is one direct measurement."""
        problem, linear = self._problem, self._linear
        codes = all_blocks(problem.admissible.terms).codes
        rows = np.flatnonzero(codes == block)
        if (
            len(rows) > 1
            or not isinstance(self._target, str)
            or problem.in_part[rows[0]]
        ):
            return None
        (index,) = linear.point.positions([self._target])
        value = linear.point.values[linear.point.free[index]]
        slopes = linear.slopes[rows[0]]
        is_direct = np.allclose(slopes, np.arange(len(slopes)) == index, atol=1e-6)
        if not is_direct or linear.prediction[rows[0]] != value:
            return None
        minus, plus = np.hstack([term.bars for term in problem.admissible.terms])[
            :, rows[0]
        ]
        return float(problem.observed[rows[0]]), float(minus), float(plus)

    def refit(self, block: int) -> tuple[float, float]:
        """Return a block's value and error: at its own minimum, if that is found."""
        weighting = self._weighting.take(np.flatnonzero(self._owner == block))
        problem = self._problem.weighted(weighting)
        with suppress(ValueError):  # the model has no derivative on the way
            start = weighted_as(problem, self._linear, _SEEN)
            best, converged, _ = descend(problem, start)
            found = estimates(best, self._target)
            if converged and not found.undetermined[0]:
                return found.value.item(), found.errors.item()
        return float(self._values[block]), float(self.errors[block])
