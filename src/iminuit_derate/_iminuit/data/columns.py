"""The shapes that x, y, a mask and a model's output may have."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._inputs import Unit, as_floats, columns_of, mask_of, unit_of
from ..._problem import Curve, Model
from ..._types import Container, Flags, Floats, Indices

_SEVERAL_SETS = (
    "For several data sets, join them with np.concatenate and label them with blocks=, "
    "or make a cost of each and add the costs."
)


def as_x(x: Container, size: int | None = None) -> Floats:
    """Return the coordinates with a row per variable, and check their number."""
    if isinstance(x, list | tuple) and len({np.shape(row) for row in x}) > 1:
        lengths = " and ".join(str(np.size(row)) for row in x)
        raise ValueError(
            f"The variables in x have {lengths} points. They must agree. "
            + _SEVERAL_SETS
        )
    variables = _variables(x)
    values = np.array([as_floats(row, "x") for row in variables])
    values = np.atleast_2d(values[0] if len(variables) == 1 else values)
    if values.ndim > 2 or (size is not None and values.shape[1] not in (1, size)):
        raise ValueError(
            f"x has {values.shape[-1]} points (shape {np.shape(x)}), but y has {size}. "
            "Give one x per point; for several variables, a row for each."
        )
    return values


def x_units(x: Container) -> list[Unit]:
    """Return the unit of each variable, or one for all."""
    return [unit_of(variable) for variable in _variables(x)]


def _variables(value: Container) -> Sequence[Container]:
    """Return the columns of a table or the arrays of a list, or else the one array."""
    is_nested = isinstance(value, list | tuple) and len(value) and np.ndim(value[0])
    return value if is_nested else columns_of(value) or [value]


def as_y(y: Container, size: int | None = None) -> Floats:
    """Return the measured values, and check their number."""
    if isinstance(y, list | tuple) and len(_variables(y)) > 1:
        raise ValueError(
            f"y holds {len(y)} arrays, not one value per point. {_SEVERAL_SETS}"
        )
    values = np.atleast_1d(as_floats(y, "y"))
    if columns_of(y) and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1 or not len(values):
        raise ValueError(f"y has shape {values.shape}. Give one value per point.")
    if size is not None and len(values) not in (1, size):
        raise ValueError(f"y has {len(values)} points, but the cost has {size}.")
    return values


def masked_points(value: Container, size: int, is_error: bool = False) -> Flags:
    """Return the points that a container, or a list of them, marks as missing."""
    hidden = np.zeros(size, bool)
    for array in [value] if is_error else _variables(value):
        mask = mask_of(array)
        if mask is not None and mask.ndim:
            is_square = is_error and mask.shape == (size, size)
            rows = np.atleast_2d(mask.squeeze())
            hidden |= mask.diagonal() if is_square else rows.any(0)
    return hidden


def mask_index(mask: Indices | Flags | None, size: int) -> Indices:
    """Return the points that a mask keeps, in its order."""
    if mask is None:
        return np.arange(size)
    if mask.ndim != 1 or (mask.size and mask.dtype.kind not in "biu"):
        raise ValueError("mask must be a 1-D array of booleans or of indices, or None.")
    if mask.dtype == bool:
        if len(mask) != size:
            raise ValueError(
                f"mask has {len(mask)} entries, but there are {size} points."
            )
        return np.flatnonzero(mask)
    outside = mask[(mask >= size) | (mask < -size)]
    if len(outside):
        raise ValueError(f"mask names point {outside[0]}, but there are {size} points.")
    index: Indices = mask.astype(int) % size
    if len(np.unique(index)) < len(index):
        point = np.argmax(np.bincount(index) > 1)
        raise ValueError(
            f"mask names point {point} twice, and a point cannot be independent of "
            "itself. Name each once; for a mask of 0 and 1, convert it to bool."
        )
    return index


def check_finite(rows: Floats, place: Callable[[int], str]) -> None:
    """Refuse NaN and infinity in the rows (x…, y, yerror) of unmasked points."""
    bad = ~np.isfinite(rows[:, :-1])
    if bad.any() and rows.shape[1] == 3 and np.isnan(rows[:, 0]).all():
        bad[:, 0] = False  # x=None, for a model that ignores it
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"{'y' if column == rows.shape[1] - 2 else 'x'} of {place(row)} is "
            f"{rows[row, column]}, not finite. Correct it, or mask the point."
        )


def curve_of(rows: Floats, model: Model) -> Curve | None:
    """Return what a plot needs of rows (x, y, yerror), if there is one real x."""
    has_one_x = rows.shape[1] == 3 and np.isfinite(rows[:, 0]).all()
    if not has_one_x or getattr(model.function, "x_is_index", False):
        return None
    return Curve(np.array(rows[:, 0], float), model)


def as_total_weights(norm_shape: Container, size: int) -> Floats | None:
    """Return each point's weight in its block's total, or None for no transform."""
    if norm_shape is None or isinstance(norm_shape, bool | np.bool_):
        return np.ones(size) if norm_shape else None
    weights = as_floats(norm_shape, "norm_shape")
    if weights.shape != (size,):
        raise ValueError(
            f"norm_shape has shape {weights.shape}, but there are {size} points. Give "
            "True, or a weight for each point, such as its bin width."
        )
    is_bad = ~(np.isfinite(weights) & (weights >= 0))
    if is_bad.any():
        raise ValueError(
            f"norm_shape is {weights[is_bad][0]:g} at point {is_bad.argmax()}. A "
            "weight must be finite, and not negative."
        )
    return weights
