"""Errors that are assigned to a cost, without losing what was known about the old."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._covariance import Knowledge, check_size, find_groups
from ..._inference import EQUAL
from ..._inputs import Unit, as_errors, conversion, error_unit
from ..._types import Floats, Sparse
from ..._warnings import warn


def as_error_array(value: ArrayLike, size: int, unit: Unit) -> Floats | Sparse:
    """Return an error per point, or a matrix, in the unit of y."""
    error = as_errors(value)
    factor = conversion(error_unit(value, error), unit, "yerror")
    error = np.full(size, error.item()) if error.shape in ((), (1,)) else error
    check_size(error.shape[0], size, "y")
    return error if factor == 1 else error * factor**error.ndim


def with_total_errors(knowledge: Knowledge, total: Floats) -> Knowledge:
    """Return the same blocks and correlations, with these standard deviations."""
    if knowledge.follows_model:
        raise ValueError(
            "The errors are relative to the model, so they cannot be rescaled to "
            "standard deviations. Assign a Covariance."
        )
    if knowledge.is_diagonal and len(knowledge.components) == 1:
        component = replace(knowledge.components[0], sigma=total)
        return replace(knowledge, components=(component,))
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = np.where(total == knowledge.total, 1, total / knowledge.total)
    usable = np.isfinite(factors) & (factors > 0)
    refused = ~usable & np.isfinite(total)
    if refused.any():
        point = int(refused.argmax())
        raise ValueError(
            f"The error of {knowledge.place(point)} cannot be scaled from "
            f"{knowledge.total[point]:g} to {total[point]:g}. Assign a covariance."
        )
    if usable.any() and factors[usable].max() > factors[usable].min() * EQUAL:
        warn(
            "The new standard deviations rescale the covariance point by point, and "
            "its correlations are kept. To replace those too, assign a matrix or a "
            "Covariance."
        )
    with np.errstate(invalid="ignore"):
        return knowledge.scaled(factors)


def warn_if_blocks_are_lost(old: Knowledge, new: Knowledge) -> None:
    """Warn if a complete matrix replaces a `Covariance` with unknown correlations."""
    if find_groups([old.components]) and not find_groups([new.components]):
        warn(
            "The new matrix is taken as complete, so the unknown correlations of the "
            "old Covariance are no longer derated. Assign Covariance(matrix, blocks) "
            "to keep them, or Covariance(matrix) to confirm."
        )
