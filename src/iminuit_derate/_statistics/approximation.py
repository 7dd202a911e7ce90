"""The paper's estimates of the factor from block sizes alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._inputs import as_counts, chi2_quantile, tail_probability


def approximate_factor(block_sizes: ArrayLike) -> float:
    """Return the paper's rule of thumb for the factor at 3σ.

    It is for the test of all points at once, where the Jacobian is the identity. It is
    no bound, and a fit with few parameters usually needs more.

    Parameters
    ----------
    block_sizes : array-like of int
        The number of points in each block.
    """
    total, mean_rank = _moments(block_sizes)
    return float(np.sqrt(1 + 120 * (mean_rank - np.sqrt(mean_rank)) / (total + 25)))


def factor_limit(block_sizes: ArrayLike, cl: float = 3) -> float:
    """Return the paper's Vysochanskij–Petunin limit on that factor.

    Parameters
    ----------
    block_sizes : array-like of int
        The number of points in each block.
    cl : float, optional
        The level: below 1 a probability, else sigmas. At least 5/6.
    """
    total, mean_rank = _moments(block_sizes)
    p = tail_probability(cl)
    if p > 1 / 6 + 1e-12:
        raise ValueError(
            f"cl={cl!r} is too low: the Vysochanskij–Petunin inequality needs a "
            "probability of at least 5/6 (1.39σ). Use find_nightmare at lower levels."
        )
    variance = 2 * (2 * mean_rank - 1) * total
    return float(total + np.sqrt(variance * (4 / (9 * p) - 1))) / chi2_quantile(
        total, p
    )


def _moments(block_sizes: ArrayLike) -> tuple[int, float]:
    """Return the number of points, and their mean block number, largest block first."""
    sizes = -np.sort(-as_counts(block_sizes, "block_sizes"))
    mean_rank = np.average(np.arange(1, len(sizes) + 1), weights=sizes)
    return int(sizes.sum()), float(mean_rank)
