"""Blocks of costs as data with unit errors and the Jacobian H_b^½.

The gradient of a block fluctuates with the covariance 4 H_b, as that of such data does.
So all that follows the linearisation serves unchanged. The method page has the reasons.
"""

from typing import NamedTuple

import numpy as np

from .._linalg import symmetric_root, unit_columns
from .._problem import Problem
from .._types import Floats
from .hessians import FLAT, Curvatures


class HessianRows(NamedTuple):
    """The rows that stand for blocks of costs in the linear fit, block after block."""

    jacobian: Floats
    residuals: Floats
    # The part of each block's χ² and gradient that those residuals do not give.
    other_values: Floats
    other_slopes: Floats
    # Each block's lowest and highest curvature, in units of the total.
    extremes: Floats
    costs: Floats  # each block's whole χ²


def as_rows(problem: Problem, found: Curvatures) -> HessianRows:
    """Return a Jacobian and residuals with the Hessians and gradients of some blocks.

    Each block's Jacobian is a root R of its Hessian, and its residuals r solve Rᵀ r =
    -∇c / 2 as far as they can.
    """
    frame = found.frame
    hessians = frame.T @ found.hessians @ frame
    values, vectors = np.linalg.eigh(hessians)
    values[np.abs(values) < FLAT] = 0
    # A block away from its own minimum can curve downwards. Its gradient still
    # fluctuates in that direction, so the size of the curvature counts, and not zero.
    roots = np.sqrt(np.abs(values))[..., None] * vectors.swapaxes(1, 2)
    if (values < 0).any():
        roots = roots @ _to_true_total(roots, hessians, problem.shares)

    jacobian, residuals, slopes = [], [], []
    inverse = np.linalg.inv(frame)
    # A parameter without effect must not be left with rounding for a derivative.
    reach = unit_columns(frame.T)[1]
    is_dead = np.abs(roots @ inverse * reach).max((0, 1), initial=0) < FLAT
    for root, slope, rows in zip(roots, found.slopes, problem.part_rows, strict=True):
        # A block has as many points as its function has parameters, fixed or not.
        strongest = np.argsort(-np.linalg.norm(root, axis=1))[: len(rows)]
        own = np.zeros((len(rows), len(frame)))
        own[: len(strongest)] = root[strongest]
        pulls = np.linalg.lstsq(own.T, -slope @ frame / 2, rcond=None)[0]
        own = np.where(is_dead, 0, own @ inverse)
        jacobian.append(own)
        residuals.append(pulls)
        slopes.append(slope + 2 * pulls @ own)
    return HessianRows(
        jacobian=np.concatenate(jacobian),
        residuals=np.concatenate(residuals),
        other_values=found.values - [pulls @ pulls for pulls in residuals],
        other_slopes=np.array(slopes),
        extremes=np.column_stack([values.min(1, initial=0), values.max(1, initial=0)]),
        costs=found.values,
    )


def _to_true_total(roots: Floats, hessians: Floats, shares: Floats) -> Floats:
    """Return A such that the roots times A add up to the true curvature.

    Absolute values alone would make the total too large, and the errors too small.
    """
    too_large = np.einsum("b,bki,bkj->ij", shares, roots, roots)
    values, vectors = np.linalg.eigh(np.einsum("b,bij->ij", shares, hessians))
    true_root = (vectors * np.sqrt(np.abs(values))) @ vectors.T
    inverse = np.linalg.pinv(symmetric_root(too_large), FLAT, hermitian=True)
    return np.asarray(inverse @ true_root)
