"""How far to trust the best weights, where the Jacobian depends on the noise.

Kind: it picks among weights whose errors all hold; the result is near the best.

Runs for the reweighting of a curved model, or for a curved target.

Method: if blocks are equally good to within the noise of the Jacobian, choosing between
them by the Jacobian chooses by the data, which is a bias. So the shares are found again
for Jacobians a few errors away. If they swing, the ranges are closed towards the
assumed covariance until they no longer do. That spreads the weight over equal blocks,
while clearly worse ones stay out.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Floats
from .shares import InflatedFit, best_shares

_RANGE_SCALES = (1, 0.8, 0.6, 0.4, 0.2)
# Over all directions together, in units of the estimate's error. A switch from one
# block to another gives √2. Over three errors, this much is a bias of a few tenths of
# an error if the truth is at its most harmful, and then the spread is small.
_MOST_SWING = 0.9


class Nearby(NamedTuple):
    """The whitened Jacobian's basis near the fit, and the directions of interest."""

    basis: Floats
    poi_directions: Floats


def steady_range_scale(
    fit_at: Callable[[Floats, float], InflatedFit],
    here: Nearby,
    directions: Sequence[Sequence[Nearby]],
    tolerance: float,
) -> float:
    """Return the largest scale of the ranges at which the best shares hold nearby."""
    for range_scale in _RANGE_SCALES:
        fit = fit_at(here.basis, range_scale)
        inflation, _ = best_shares(fit, here.poi_directions, tolerance)
        weights = fit.estimators(inflation) @ here.poi_directions
        swing = 0.0
        for sides in directions:
            changes = [0.0]
            for basis, poi_directions in sides:
                other, _ = best_shares(
                    fit_at(basis, range_scale), poi_directions, tolerance
                )
                change = fit.estimators(other) @ here.poi_directions - weights
                changes.append(float(np.linalg.norm(change) / np.linalg.norm(weights)))
            swing += max(changes)
            if swing > _MOST_SWING:
                break
        else:
            return range_scale
    return 0.0
