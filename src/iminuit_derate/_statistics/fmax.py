"""Tests of a fixed model that hold whatever the correlations between blocks are.

Each statistic is the largest of increasing functions f_i of the blocks' χ². It stays
below z if every χ² stays below f_i⁻¹(z), which is least likely for independent blocks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._inputs import as_counts, as_numbers, labels_of, warn_if_reordered
from .._scipy import scipy
from .._types import Floats, Function, Indices
from .chi2 import log_cdf, log_pdf, solve_increasing

Statistic = str | Sequence[Function]


class CombinedTest(NamedTuple):
    """The result of `combine_tests`: numbers, or arrays with one entry per experiment.

    Attributes
    ----------
    statistic : float or ndarray
        The largest f_i(χ²_i). For ``"pmin"`` it is the smallest p-value of a block.
    pvalue : float or ndarray
        Conservative for any correlations between the blocks.
    """

    statistic: Any
    pvalue: Any


def combine_tests(
    chi2: ArrayLike, ndof: ArrayLike, *, statistic: Statistic = "pmin"
) -> CombinedTest:
    """Combine the χ² of several blocks into one test of a fixed model.

    Parameters
    ----------
    chi2 : array-like
        The χ² of each block, along the last axis. Other axes run over experiments.
    ndof : int or array-like
        The degrees of freedom of each block, or of all.
    statistic : {"pmin", "fitted", "optimal"} or sequence of callables, optional
        The smallest p-value, the largest χ², the paper's optimal-fmax statistic, or a
        strictly increasing function of χ² for each block. Choose it before you look.

    Returns
    -------
    CombinedTest
    """
    values = np.atleast_1d(as_numbers(chi2, "chi2"))
    blocks = labels_of(chi2, values.ndim - 1)
    warn_if_reordered(labels_of(ndof), "ndof", blocks, "chi2")
    counts = as_counts(ndof, "ndof")
    if np.ndim(ndof) == 0:
        counts = np.full(values.shape[-1], counts[0])
    if values.shape[-1] != len(counts) or not len(counts):
        raise ValueError(
            f"chi2 has {values.shape[-1]} blocks along its last axis, but ndof has "
            f"{len(counts)}. Give one of each per block."
        )
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        where = np.argwhere(bad)[0]
        raise ValueError(
            f"chi2 of block {where[-1]} is {values[tuple(where)]}. It must be finite "
            "and not negative."
        )
    distinct, repeats = np.unique(counts, return_counts=True)
    if not isinstance(statistic, str):
        score, limits = _own_functions(statistic, values, counts)
        log_inside = log_cdf(limits, counts).sum(-1)
    elif statistic == "pmin":
        score = scipy.special.chdtrc(counts, values).min(-1)
        log_inside = len(counts) * log_cdf(values, counts).max(-1)
    elif statistic == "fitted":
        score = values.max(-1)
        log_inside = (log_cdf(score[..., None], distinct) * repeats).sum(-1)
    elif statistic == "optimal":
        score = _optimal(values, counts).max(-1)
        limits = _optimal_inverse(score[..., None], distinct)
        log_inside = (log_cdf(limits, distinct) * repeats).sum(-1)
    else:
        raise ValueError(
            f"Unknown statistic {statistic!r}. Use 'pmin', 'fitted', 'optimal', or one "
            "increasing function per block."
        )
    pvalue = np.abs(np.expm1(log_inside))
    if values.ndim == 1:
        return CombinedTest(float(score), float(pvalue))
    return CombinedTest(score, pvalue)


def _optimal(x: Floats, ndof: Indices) -> Floats:
    """Return log(cdf / pdf), by its series where both would underflow."""
    low = np.minimum(x, ndof)
    high = np.maximum(x, ndof)
    with np.errstate(divide="ignore"):
        series = np.log(2 * low / ndof * scipy.special.hyp1f1(1, ndof / 2 + 1, low / 2))
    ratio: Floats = np.where(
        x < ndof, series, log_cdf(high, ndof) - log_pdf(high, ndof)
    )
    return ratio


def _optimal_inverse(score: Floats, ndof: Indices) -> Floats:
    # The function is convex in log x, so Newton's method converges from above.
    z = np.maximum(score, -600)
    x = np.minimum(ndof / 2 * np.exp(np.minimum(z, 600)), 4 * (np.abs(z) + ndof + 5))
    for _ in range(100):
        value = _optimal(x, ndof)
        step = (value - z) / (x * np.exp(-value) + (x - ndof) / 2 + 1)
        x = x * np.exp(-step)
        if (np.abs(step) < 1e-9).all():
            break
    result: Floats = x
    return result


def _own_functions(
    functions: Function | Sequence[Function], values: Floats, counts: Indices
) -> tuple[Floats, Floats]:
    """Return the statistic, and the χ² at which each block would reach it."""
    given = (
        list(functions)
        if isinstance(functions, Iterable)
        else [functions] * len(counts)
    )
    if len(given) != len(counts) or not all(map(callable, given)):
        raise ValueError(
            f"statistic has {len(given)} entries, but there are {len(counts)} blocks. "
            "Give one increasing function per block."
        )
    checked = [_checked(f, b, counts[b]) for b, f in enumerate(given)]
    score = np.max([f(values[..., b]) for b, f in enumerate(checked)], axis=0)
    # No tail is left in double precision beyond this.
    ends = 2 * counts + 4000 + np.zeros_like(values)
    limits = [solve_increasing(f, score, ends[..., b]) for b, f in enumerate(checked)]
    return score, np.stack(limits, axis=-1)


def _checked(function: Function, block: int, ndof: int) -> Callable[[Floats], Floats]:
    def one(x: float) -> float:
        try:
            return float(np.asarray(function(x)))
        except OverflowError:
            return np.inf

    def call(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                result = np.asarray(function(x), float)
            except (TypeError, ValueError, OverflowError):  # it takes only numbers
                result = np.vectorize(one, otypes=[float])(x)
        if result.shape != x.shape or np.isnan(result).any():
            raise ValueError(
                f"The function of block {block} must give a number for every χ² > 0."
            )
        return result

    grid = call(np.geomspace(1e-3, 2 * ndof + 100, 400))
    if (grid[1:] < grid[:-1]).any() or grid[0] == grid[-1]:
        raise ValueError(
            f"The function of block {block} is not increasing. The test needs "
            "functions that rise with χ²."
        )
    return call


def cee2(ndofs: ArrayLike) -> Any:
    """Return the Cee-squared distribution, which the "fitted" statistic follows.

    Parameters
    ----------
    ndofs : array-like of int
        The degrees of freedom of each block.

    Returns
    -------
    frozen scipy.stats distribution
        With ``pdf``, ``cdf``, ``sf``, ``ppf``, ``isf``, ``rvs`` and the rest.
    """
    from .largest_chi2 import Cee2  # scipy.stats is slow to import

    return Cee2(as_counts(ndofs, "ndofs"), a=0, name="cee2")()
