"""The slope of a model in x, at every point at once."""

from collections.abc import Callable

import numpy as np

from .._types import Floats

_STEP = 0.03  # errors of x
_SUSPECT = 0.5  # the two sides' changes differ by so much only at a peak, kink or jump
_SHORTER = 8  # and with a step so much shorter, only a jump keeps its size
_ROUNDING = 1e-5  # of a value, even in single precision
_HARMLESS = 1e-3  # errors of y: a smaller jump changes no result
_FOLLOWS = 0.02  # of the change of the points that were moved


def value_at(model: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Return a model at other coordinates, with NaN wherever it has no value."""
    try:
        with np.errstate(all="ignore"):
            values = np.array(model(x))
    except Exception:  # any refusal by the user's model
        return np.full(x.shape[1], np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def slopes_in_x(
    model: Callable[[Floats], Floats],
    x: Floats,
    centre: Floats,
    errors: Floats,
    of_y: Floats,
) -> Floats:
    """Return the slope along the one coordinate that has `errors`, or else NaN.

    `x` and `errors` have a row per coordinate, and `centre` is the model at `x`.
    `of_y` are the errors of y.
    """

    def changes(steps: Floats) -> tuple[Floats, Floats]:
        return value_at(model, x + steps) - centre, centre - value_at(model, x - steps)

    steps = _steps(x, errors)
    ahead, behind = changes(steps)
    # At the end of the model's range, one side has to do.
    ahead, behind = (
        np.where(np.isnan(ahead), behind, ahead),
        np.where(np.isnan(behind), ahead, behind),
    )
    bend = np.abs(ahead - behind)
    suspect = bend > _SUSPECT * np.maximum(np.abs(ahead), np.abs(behind))
    suspect &= bend > np.maximum(_ROUNDING * np.abs(centre), _HARMLESS * of_y)
    if suspect.any():
        near_ahead, near_behind = changes(steps / _SHORTER)
        ahead[suspect & (np.abs(near_ahead - near_behind) > bend / 2)] = np.nan
    step = steps.sum(0)
    return np.where(step > 0, (ahead + behind) / (2 * np.where(step > 0, step, 1)), 0)


def point_moved_by_others(
    model: Callable[[Floats], Floats],
    x: Floats,
    centre: Floats,
    errors: Floats,
    total: Floats,
) -> int | None:
    """Return a point whose prediction depends on the x of other points, if any.

    The slopes of such a model are wrong, since they come from moving all x at once.
    Each change counts in units of that point's `total` error.
    """
    is_even = np.arange(len(centre)) % 2 == 0
    for moved in (is_even, ~is_even):
        there = value_at(model, x + _steps(x, errors) * moved)
        change = np.nan_to_num(np.abs(there - centre)) / total
        if np.linalg.norm(change[~moved]) > _FOLLOWS * np.linalg.norm(change[moved]):
            return int((change * ~moved).argmax())
    return None


def _steps(x: Floats, errors: Floats) -> Floats:
    least = 1e3 * np.spacing(np.abs(x))
    return np.where(errors > 0, np.maximum(_STEP * errors, least), 0)
