"""What one side of a tension measures at its own lowest point.

For residuals that is simply the Jacobian there. A cost function has only Hessians, and
those show false directions as well: rounding, and valleys that bend. It may also have
no minimum at all, like a count of zero, whose likelihood falls for ever.

All directions here are rows in one basis, that of the joint fit, in units of its
errors.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._linalg import span
from .._problem import Point, Problem
from .._scipy import scipy
from .._types import Floats
from .descent import NOTICEABLE
from .hessians import absolute, hessians_at
from .jacobian import ACCURACY, differentiate
from .linearisation import without_parts
from .separate_fits import SeparateFits

# Hessians are taken over so many errors. Over more, a bent valley would look like a
# measurement; over less, a rough function would show only its jumps.
_FINE_STEP = 0.02
_ROUGH_STEP = 2.0
_ROUND_OFF = 3e-14  # of a cost, summed over the terms of a second difference
# A curvature that grows `_BENT` times over a step that is `_LONGER` is a bent valley.
_LONGER = 5
_BENT = 3
# A side has no minimum if it falls by `_FALLING` in χ² per error, or has gone `_FAR`
# errors, in a direction without curvature.
_FALLING = 1e-3
_FAR = 30


def own_slopes(
    fits: SeparateFits, index: int, offset: Floats, least: float
) -> tuple[Floats, bool]:
    """Return a side's slopes at its lowest point, and whether that is a minimum.

    The slopes are rows × basis. A direction counts as measured if one error along it
    moves the side's pulls by at least `least`.
    """
    side, linear = fits.sides[index], fits.linear
    point = linear.with_steps(fits.values(offset))
    step = _ROUGH_STEP if linear.rough else _FINE_STEP
    try:
        if not side.part_rows:
            centre = side.checked_prediction(point.values)
            accuracy = None if linear.rough else ACCURACY
            found = differentiate(
                side.predict, point, centre, side.weighting.norm, accuracy
            )
            return found.slopes @ linear.response.T, True
        slopes = without_parts(side, point, linear.rough)[1] @ linear.response.T
        signed = linear.response @ hessians_at(side, point, step) @ linear.response.T
    except ValueError:  # it has no derivative there
        return np.zeros((len(side.observed), len(offset))), False

    # 1. What its residuals measure, and then where its functions really curve.
    lowest = side.chi2(point.values)
    measured = list(span(fits.whitened(slopes).T, least).T)
    faintest = max(least**2, _ROUND_OFF * (1 + abs(lowest)) / step**2)
    for curvature, direction in _principal_axes(signed.sum(0), measured):
        longer = _LONGER * step
        move = longer * direction @ linear.response
        if (
            curvature > faintest
            and _bend(side, point, move) < _BENT * curvature * longer**2
        ):
            measured.append(direction)

    # 2. It may have fallen along the rest. Each block then gets the parabola that would
    # fall as far.
    hessians = absolute(signed, np.eye(len(offset)))
    falls = np.abs(side.parts(linear.point.values) - side.parts(point.values))
    others = _complement(measured, len(offset))
    distance = float(np.linalg.norm(others.T @ offset))
    has_minimum = True
    if distance > 0 and falls.sum() > NOTICEABLE:
        direction = others @ (others.T @ offset) / distance
        rise = side.chi2(fits.values(offset - _FINE_STEP * direction)) - lowest
        is_falling = rise > _FALLING * _FINE_STEP + linear.noise
        has_minimum = not (is_falling or distance > _FAR or not measured)
        if not has_minimum:
            curvatures = falls / max(distance, 1) ** 2
            hessians += curvatures[:, None, None] * np.outer(direction, direction)
            measured.append(direction)

    # 3. Each block's rows are the root of its Hessian, within the measured directions.
    basis = np.reshape(measured, (-1, len(offset)))
    for rows, hessian in zip(side.part_rows, hessians, strict=True):
        roots = _strongest_roots(basis @ hessian @ basis.T, len(rows)) @ basis
        slopes[rows[: len(roots)]] = roots
    return slopes, has_minimum


def _principal_axes(
    hessian: Floats, known: list[Floats]
) -> Iterator[tuple[float, Floats]]:
    """Return a Hessian's curvatures and axes, at right angles to some directions."""
    others = _complement(known, len(hessian))
    curvatures, turn = np.linalg.eigh(others.T @ hessian @ others)
    return zip(curvatures, (others @ turn).T, strict=True)


def _strongest_roots(hessian: Floats, count: int) -> Floats:
    """Return up to `count` rows R with Rᵀ R near the Hessian, the strongest first."""
    curvatures, axes = np.linalg.eigh(hessian)
    return np.asarray((np.sqrt(np.abs(curvatures)) * axes).T[::-1][:count])


def _bend(side: Problem, point: Point, step: Floats) -> float:
    """Return half the second difference of a χ², on the side where that is less."""
    lower, upper = point.to_limits.T
    bends = []
    for move in (step, -step):
        if ((lower <= 2 * move) & (2 * move <= upper)).all():
            here, near, far = (side.chi2(point.moved(n * move)) for n in range(3))
            if np.isfinite([near, far]).all():
                bends.append((here - 2 * near + far) / 2)
    return min(bends, default=0)


def _complement(directions: list[Floats], size: int) -> Floats:
    """Return an orthonormal basis of all that is at right angles to some directions."""
    if not directions:
        return np.eye(size)
    return np.asarray(scipy.linalg.null_space(np.array(directions)))
