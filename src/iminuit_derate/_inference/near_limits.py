"""The statistic of some parameters, where others may be held at a limit.

Near its limit a nuisance parameter is free in some experiments and held in others. The
profile of the other parameters then measures other directions of the data, which can
need a larger factor. Intervals, contours and tests take the largest of all cases.
"""

from itertools import combinations

import numpy as np

from .._solvers import LinearFit
from .._worst_case import Space, covariance_bound

_MOST_HELD = 4  # parameters; each subset of them costs a search


def spaces_at_limits(
    linear: LinearFit, chosen: list[int], rise: float
) -> list[Space] | None:
    """Return the spaces that `chosen` measure, if others end at their limits.

    There is one for each set of the parameters whose limit a Δχ² of `rise` reaches. The
    result is None if those are too many to try every set.
    """
    reaches = ~linear.undetermined & (linear.point.room < rise**0.5 * linear.errors)
    limited = [i for i in np.flatnonzero(reaches).tolist() if i not in chosen]
    if len(limited) > _MOST_HELD:
        return None
    return [
        Space(linear.coupling, linear.directions_given(chosen, list(held)))
        for count in range(1, len(limited) + 1)
        for held in combinations(limited, count)
    ]


def any_direction_bound(linear: LinearFit) -> float:
    """Return a proved factor for every statistic of the parameters."""
    matrix = covariance_bound(linear.coupling, linear.basis)
    return float(min(np.linalg.eigvalsh(matrix)[-1], linear.coupling.model_free_bound))
