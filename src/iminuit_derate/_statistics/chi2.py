"""The plain χ² distribution in logarithms, and the inverse of a rising function."""

from collections.abc import Callable

import numpy as np

from .._scipy import scipy
from .._types import Floats, Indices


def log_cdf(x: Floats, ndof: Indices) -> Floats:
    """Return the log of the χ² distribution function, precise in both tails."""
    with np.errstate(divide="ignore"):
        upper = scipy.special.chdtrc(ndof, x)
        logs: Floats = np.where(
            upper < 0.5, np.log1p(-upper), np.log(scipy.special.chdtr(ndof, x))
        )
    return logs


def log_pdf(x: Floats, ndof: Indices) -> Floats:
    """Return the log of the χ² density."""
    return np.asarray(
        scipy.special.xlogy(ndof / 2 - 1, x / 2)
        - x / 2
        - scipy.special.gammaln(ndof / 2)
        - np.log(2)
    )


def solve_increasing(
    function: Callable[[Floats], Floats], goal: Floats, high: Floats
) -> Floats:
    """Return the smallest x in [0, high] with function(x) ≥ goal, to the last bit."""
    # Positive floats are ordered as their bit patterns are.
    above = np.array(high, float).view(np.int64)
    below = np.zeros_like(above)
    for _ in range(63):
        middle = np.asarray(below + (above - below + 1) // 2)
        reached = function(middle.view(float)) >= goal
        above, below = (
            np.where(reached, middle, above),
            np.where(reached, below, middle),
        )
    return above.view(float)
