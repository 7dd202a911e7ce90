"""Confidence levels, read as iminuit reads them."""

import math
from numbers import Real

from .._scipy import scipy

MAX_SIGMAS = 37  # the tail probability underflows soon after


def tail_probability(cl: float) -> float:
    """Return the probability outside a level: below 1 a probability, else sigmas."""
    if not isinstance(cl, Real) or not 1e-6 <= float(cl) <= MAX_SIGMAS:
        raise ValueError(
            f"cl={cl!r} is out of range. Give a probability between 0 and 1, such as "
            f"0.95, or a number of standard deviations from 1 to {MAX_SIGMAS}."
        )
    return 1 - float(cl) if cl < 1 else math.erfc(float(cl) / math.sqrt(2))


def chi2_quantile(ndof: int, tail: float) -> float:
    """Return the value that a χ² variable exceeds with probability `tail`."""
    return float(scipy.special.chdtri(ndof, tail))


def sigmas_of(cl: float) -> float:
    """Return a level as a number of standard deviations, but at least 1."""
    return float(max(chi2_quantile(1, tail_probability(cl)), 1) ** 0.5)


def describe_level(cl: float) -> str:
    """Return a level as a reader would write it."""
    return f"{100 * cl:g} %" if cl < 1 else f"{cl:g}σ"
