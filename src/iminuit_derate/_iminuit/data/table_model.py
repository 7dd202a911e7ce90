"""The model of a table of points, with its output checked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._covariance import Knowledge, partition
from ..._inputs import (
    Order,
    Unit,
    as_floats,
    conversion,
    labels_of,
    unit_of,
    warn_if_reordered,
)
from ..._problem import Model, WrongShape
from ..._types import Floats, Indices


@dataclass(frozen=True, eq=False)
class TableModel:
    """A user's model, or its gradient, at the points that were in use in a table."""

    model: Model
    is_gradient: bool
    unit: Unit  # of y
    order: Order  # the labels of y
    knowledge: Knowledge  # of all points, masked or not
    unmasked: Indices | None  # to pick from an output that has all points
    must_pick: bool  # even if that has the right length, since a mask can reorder

    def __call__(self, x: Floats, values: Floats) -> Floats:
        """Return a number per point, or for a gradient a row of them per parameter.

        `x` has a row per coordinate.
        """
        output = self.model(x[0] if len(x) == 1 else x, values)
        shape = (len(values), x.shape[1]) if self.is_gradient else x.shape[1:]
        if type(output) is np.ndarray and output.shape == shape and not self.must_pick:
            return np.asarray(output, float)
        return self._converted(output, shape)

    def _converted(self, output: ArrayLike, shape: tuple[int, ...]) -> Floats:
        """Return any other output in the unit of y, or refuse its shape."""
        what = "model gradient" if self.is_gradient else "model"
        array = as_floats(output, f"The output of the {what}")
        warn_if_reordered(
            labels_of(output), f"The output of the {what}", self.order, "y"
        )
        if self.unit is not None:
            array *= conversion(unit_of(output), self.unit, f"The {what}")
        size = len(self.knowledge.total)
        if self.unmasked is not None and array.shape[-1:] == (size,):
            array = array[..., self.unmasked]  # it ignores x, and so all gaps
        if array.shape == shape:
            return array
        if array.ndim < len(shape) and array.size == np.prod(shape):
            return array.reshape(shape)
        names = partition(self.knowledge).names
        blocks = ", ".join(map(repr, names[:3])) + (", …" if len(names) > 3 else "")
        raise WrongShape(
            f"The output of the {what} for the term of {size} points in block {blocks} "
            f"has shape {array.shape}, but {shape} is required: a value for each "
            "unmasked x that it is given. For a constant, return np.full(len(x), "
            "value)."
        )
