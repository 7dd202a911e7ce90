"""Which algorithm finds the linear unbiased estimates with the smallest worst case.

| Problem                             | Algorithm | Result                            |
|-------------------------------------|-----------|-----------------------------------|
| nothing is open                     | none      | the ordinary weights              |
| several directions                  | `shares`  | a bound; the best for two blocks  |
| one direction, with a closed form   | `shares`  | exact                             |
| one direction, any other pattern    | `minimax` | a bound, with a lower one beside  |
| the same, beyond `_MAX_POINTS` or   | `shares`  | errors that hold, but marked as   |
|   `MAX_STEP_WORK`                   |           |   perhaps not the smallest        |

The worst case has a closed form unless `Admissible.hard_cores` lists a core. `shares`
runs at any size, and is where `minimax` starts. For a curved model, `steady` runs
first.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._covariance import Admissible, Coupling
from ..._types import Floats
from ..bounds import worst_variances
from ..common import MAX_STEP_WORK, work_of
from .minimax import Minimax, minimax
from .shares import InflatedFit, SeparateBlocks, SharedPoints, best_shares, unbiased
from .steady import Nearby, steady_range_scale

# A step that gains less than this in the variance ends the search.
FINE = 1e-12  # for the weights of a fit
COARSE = 3e-5  # for advice and plots, which show two digits
_MAX_POINTS = 1000  # `minimax` holds a dense basis of all unbiased weights
_AS_GOOD = 1.004  # a variance within this ratio of the least counts as the best


class Best(NamedTuple):
    """Whitened weights, a column for each vector of the Jacobian's basis."""

    estimators: Floats
    covariance: Floats  # along the directions of interest, at worst
    weighted: Floats  # the basis times the inverse of the best intersection
    is_best: bool = True  # otherwise better weights may exist


def best_estimators(
    coupling: Coupling,
    basis: Floats,
    poi_directions: Floats,
    range_scale: float = 1,
    tolerance: float = FINE,
) -> Best:
    """Return the best weights for some orthonormal directions of interest.

    For one direction they minimise the worst-case variance, and for several the
    determinant of a covariance intersection. `range_scale` is as for `InflatedFit`.
    """
    admissible = coupling.admissible
    if not admissible.groups or not range_scale:
        return Best(basis, np.eye(poi_directions.shape[1]), basis)
    fit = _inflated_fit(coupling, basis, range_scale)
    inflation, covariance = best_shares(fit, poi_directions, tolerance)
    weighted = fit.weighted(inflation)
    estimators = unbiased(weighted, basis)
    if poi_directions.shape[1] > 1:
        return Best(estimators, covariance, weighted)

    poi_direction = poi_directions[:, 0]
    is_best = True
    if admissible.hard_cores and len(basis) > len(poi_direction):
        # No weights beat the assumed covariance's own, whose variance is 1.
        start = Minimax(estimators @ poi_direction, float(covariance[0, 0]), 1.0)
        found = start
        work = _minimax_work(admissible)
        if work <= MAX_STEP_WORK and len(basis) <= _MAX_POINTS:
            found = minimax(coupling, basis, start, range_scale, tolerance**0.5, work)
        estimators = estimators + np.outer(found.weights - start.weights, poi_direction)
        if found.variance <= _AS_GOOD * found.least:
            return Best(estimators, np.array([[found.variance]]), weighted)
        is_best = False
    # The ordinary weights stay if the new ones are no better.
    rivals = np.column_stack([basis @ poi_direction, estimators @ poi_direction])
    worst = worst_variances(admissible, coupling.loadings(rivals)).values
    variances = range_scale * worst + (1 - range_scale) * np.square(rivals).sum(0)
    best = int(variances.argmin())
    return Best(
        [basis, estimators][best], variances[best, None, None], weighted, is_best
    )


def range_scale_for(
    coupling: Coupling, here: Nearby, directions: Sequence[Sequence[Nearby]]
) -> float:
    """Return the `range_scale` at which the best weights do not depend on the noise."""
    if not directions:
        return 1.0
    return steady_range_scale(
        partial(_inflated_fit, coupling), here, directions, COARSE
    )


def _inflated_fit(coupling: Coupling, basis: Floats, range_scale: float) -> InflatedFit:
    """Return the quickest form of the fit that weights with an intersection."""
    form = SeparateBlocks if coupling.orthogonal else SharedPoints
    return form(coupling, basis, range_scale)


def _minimax_work(admissible: Admissible) -> float:
    """Return the rough number of operations in one step, with all groups padded."""
    groups = admissible.groups
    if any(group.relaxed for group in groups):
        return np.inf
    return len(groups) * max(work_of(admissible.sizes[g.blocks], g) for g in groups)
