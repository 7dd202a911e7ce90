"""The value, gradient and Hessian of each block of a cost that has no residuals.

Steps are taken in the frame that whitens the total curvature H, so that each is the
same fraction of an error whatever the units and correlations. That frame starts as
Minuit's, and is renewed until it agrees with the Hessians found in it. A function is
only moved along the parameters that it takes, and one call gives all its blocks.

numdifftools' Hessian is not used: it takes one number per call, steps along the axes
and past the limits, and needs tens of times more calls.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._linalg import unit_columns
from .._problem import Point, Problem, Term, Wall, attempt
from .._scipy import scipy
from .._types import Floats

_STEP = 0.5  # errors
_WIDE_STEP = 2.0  # for a rough function, whose jumps must be small against its rise
_SECOND_STEP = 0.62  # of that, to compare; a table's cells could fit a simple ratio
_TINY = 0.04  # of a step: the gradient of a smooth function, and the proof that it is
_AGREE = 0.25  # of H: how far a rough function's Hessians at two steps may differ
_SETTLED = 4.0  # a frame will do if H is within this ratio of 1 in it
_MOST_GROWTH = 1e3  # of a variance, in one renewal
_MOST_ROUNDS = 10
_FLAT_ROUNDS = 4  # after so many, a direction that is still flat has no effect
FLAT = 1e-6  # of H: a smaller curvature is the error of the differences
_LARGEST_CHANGE = 1e4  # a larger change of χ² within a step is a wall, or a poor frame
_SHORTER = 3.0  # a step that meets one is divided by this
_SHORTEST = 0.05  # errors; if a wall is nearer, there is no Hessian
_MOST_SHORTENINGS = 14


class NoCurvature(ValueError):
    """The cost has no Hessian at a point."""


class Curvatures(NamedTuple):
    """All blocks of costs, by the free parameters."""

    values: Floats  # c_b
    slopes: Floats  # ∇c_b, a row per block
    hessians: Floats  # H_b = ½ ∇²c_b
    frame: Floats  # columns: steps of about one error, with frameᵀ H frame near 1
    rough: bool  # whether some block is not smooth over the steps that Minuit takes
    noise: float  # how far, in χ², it then jumps about a parabola
    trusted: bool  # whether two step sizes agree on the Hessians


class _Stencil(NamedTuple):
    """The differences of one function, along the axes of its own frame."""

    values: Floats
    slopes: Floats
    hessians: Floats
    is_smooth: bool
    disagreement: float  # of the Hessians' diagonals with those at a second step
    is_walled: bool  # whether the step had to be too short


def curvatures(problem: Problem, point: Point, known: Floats) -> Curvatures:
    """Differentiate all blocks of costs. `known` is the other terms' curvature."""
    found = _settled(problem, point, known, _first_frame(problem, point), _STEP)
    if found.rough:
        wide = _settled(problem, point, known, found.frame, _WIDE_STEP)
        return wide._replace(rough=True)
    return found


def hessians_at(problem: Problem, point: Point, step: float) -> Floats:
    """Return each block's Hessian over steps of so many errors of the point's frame."""
    frame = _first_frame(problem, point)
    terms = [term for term in problem.terms if term.part_names]
    return np.concatenate(
        [_term(problem, term, point, frame, step).hessians for term in terms]
    )


def absolute(hessians: Floats, frame: Floats) -> Floats:
    """Return the Hessians with each negative curvature made positive.

    Eigenvalues depend on the units, so they are taken in `frame`.
    """
    values, vectors = np.linalg.eigh(frame.T @ hessians @ frame)
    back = np.linalg.inv(frame).T @ vectors
    return np.asarray((back * np.abs(values)[..., None, :]) @ back.swapaxes(-1, -2))


def _first_frame(problem: Problem, point: Point) -> Floats:
    """Return the frame of the curvature that is known, or else of the errors alone."""
    errors = point.errors[point.free]
    values = point.values[point.free]
    fallback = 0.1 * np.where(values, np.abs(values), 1)
    errors = np.where((errors > 0) & (errors < np.inf), errors, fallback)
    curvature = point.curvature if problem.curvature is None else problem.curvature
    if curvature is not None:
        scaled = curvature[np.ix_(point.free, point.free)] * errors * errors[:, None]
        with suppress(np.linalg.LinAlgError):
            frame = errors[:, None] * np.linalg.inv(np.linalg.cholesky(scaled)).T
            if np.isfinite(frame).all():
                return np.asarray(frame)
    return np.diag(errors)


def _settled(
    problem: Problem, point: Point, known: Floats, frame: Floats, step: float
) -> Curvatures:
    """Return the derivatives at one step size, in a frame that agrees with them.

    A frame has a column per free parameter: steps that each raise the χ² by about 1. It
    is renewed from the Hessians found in it, until those are near the unit matrix.
    """
    for done in range(1, _MOST_ROUNDS + 1):
        stencils = [
            _term(problem, t, point, frame, step) for t in problem.terms if t.part_names
        ]
        hessians = np.concatenate([stencil.hessians for stencil in stencils])
        total = known + absolute(hessians, frame).sum(0)
        values, vectors = np.linalg.eigh(frame.T @ total @ frame)
        is_flat = (values < FLAT) & (done >= _FLAT_ROUNDS)
        is_near = (values > 1 / _SETTLED) & (values < _SETTLED)
        is_settled = bool((is_flat | is_near).all())
        if is_settled or done == _MOST_ROUNDS:
            break
        values = np.where(is_flat, 1, values.clip(1 / _MOST_GROWTH, None))
        frame = frame @ vectors / np.sqrt(values)
    if any(stencil.is_walled for stencil in stencils):
        raise NoCurvature(
            "The cost has a wall right beside the best fit: it jumps, raises an "
            "exception or is not finite there. Set limits in place of the wall."
        )
    is_rough = not all(stencil.is_smooth for stencil in stencils)
    disagreement = sum(stencil.disagreement for stencil in stencils)
    relative = min(disagreement / values[~is_flat].min(initial=1), 1)
    return Curvatures(
        values=np.concatenate([stencil.values for stencil in stencils]),
        slopes=np.concatenate([stencil.slopes for stencil in stencils]),
        hessians=hessians / (1 + relative),  # in doubt, the wider errors
        frame=frame,
        rough=is_rough,
        noise=min(disagreement, _AGREE) * (_SECOND_STEP * step) ** 2,
        trusted=is_settled and relative < _AGREE,
    )


def _term(
    problem: Problem, term: Term, point: Point, frame: Floats, step: float
) -> _Stencil:
    """Return the differences of one function, by all free parameters."""

    def function(values: Floats) -> Floats:
        return term.parts(values[term.positions])

    try:
        values = function(point.values)
    except Wall:
        values = np.array([np.inf])
    if np.isnan(values).any():
        problem.check_no_nan()
    if not np.isfinite(values).all():
        raise NoCurvature("The cost is not finite where the fit ended.")
    slopes = np.zeros((len(values), len(point.free)))
    hessians = np.zeros((*slopes.shape, len(point.free)))
    taken = np.flatnonzero(np.isin(point.free, term.positions))
    if not len(taken):
        return _Stencil(values, slopes, hessians, True, 0.0, False)
    own = point._replace(free=point.free[taken])
    axes = _own_axes(frame[taken], own, step)
    for _ in range(_MOST_SHORTENINGS):
        with suppress(_Outside):
            found = _differences(function, own, values, axes, step)
            break
        step /= _SHORTER
    else:
        return _Stencil(values, slopes, hessians, True, 0.0, True)
    inverse = np.linalg.inv(axes)
    slopes[:, taken] = found.slopes @ inverse
    hessians[:, taken[:, None], taken] = inverse.T @ found.hessians @ inverse
    return found._replace(slopes=slopes, hessians=hessians, is_walled=step < _SHORTEST)


def _own_axes(rows: Floats, point: Point, step: float) -> Floats:
    """Return steps of one error for a function that takes only some parameters.

    `rows` are those parameters' rows of the frame. The result is square, with a column
    per step.
    """
    scale = unit_columns(rows.T)[1]
    axes = np.asarray(np.linalg.qr((rows / scale[:, None]).T, "r")).T * scale[:, None]
    # Where limits are closer together than the steps reach, they act as a constraint.
    widths = np.ptp(point.limits[point.free], axis=1)
    if (4 * step * scale > widths).any():
        squeeze = np.vstack([np.eye(len(axes)), 4 * step * axes / widths[:, None]])
        axes = axes @ np.linalg.inv(np.linalg.qr(squeeze, "r"))
    return np.asarray(axes)


class _Outside(Exception):
    """A step has met a wall."""


def _differences(
    function: Callable[[Floats], Floats],
    point: Point,
    values: Floats,
    axes: Floats,
    step: float,
) -> _Stencil:
    """Return the derivatives along the columns of `axes`, by central differences."""
    count = len(axes)
    unit = np.eye(count)
    shift = _inside_limits(point, axes, step)

    def at(offset: Floats) -> Floats:
        output = attempt(function, point.moved(axes @ (shift + offset)))
        if output is None or np.abs(output - values).max() > _LARGEST_CHANGE:
            raise _Outside
        return output

    centre = at(np.zeros(count)) if shift.any() else values

    def along(directions: Floats, length: float) -> tuple[Floats, Floats]:
        """Return each block's slope and half curvature, a column per direction."""
        ahead, behind = (
            np.column_stack([at(sign * length * d) for d in directions])
            for sign in (1, -1)
        )
        bend = (ahead + behind) / 2 - centre[:, None]
        return (ahead - behind) / (2 * length), bend / length**2

    slopes, diagonal = along(unit, step)
    hessians = diagonal[:, :, None] * unit
    if count > 1:
        i, j = np.triu_indices(count, 1)
        # Along (e_i + e_j) / √2, the curvature is (H_ii + H_jj) / 2 + H_ij.
        oblique = along((unit[i] + unit[j]) / 2**0.5, step)[1]
        mixed = oblique - (diagonal[:, i] + diagonal[:, j]) / 2
        hessians[:, i, j] = hessians[:, j, i] = mixed

    fine_slopes, fine = along(unit, _TINY * step)
    is_table = ~fine.any(1) & ~fine_slopes.any(1) & (np.abs(diagonal).max(1) > FLAT)
    differs = np.abs(fine - diagonal) > 0.5 * np.abs(diagonal) + 0.1
    is_smooth = not (is_table.any() or differs.any())
    disagreement = 0.0
    if is_smooth:
        slopes = fine_slopes
    else:
        second = along(unit, _SECOND_STEP * step)[1]
        disagreement = float(np.abs(second - diagonal).sum(0).max())
    slopes = slopes - 2 * hessians @ shift
    return _Stencil(values, slopes, hessians, is_smooth, disagreement, False)


def _inside_limits(point: Point, axes: Floats, length: float) -> Floats:
    """Return the least shift, along the axes, that leaves room for such steps."""
    errors = unit_columns(axes.T)[1]
    lower, upper = point.to_limits.T
    lower, upper = lower + length * errors, upper - length * errors
    if (lower <= 0).all() and (upper >= 0).all():
        return np.zeros(len(axes))
    # The other parameters follow along the valley, as far as their own limits allow.
    whitener = np.linalg.inv(axes) * errors
    limits = lower / errors, np.maximum(upper / errors, lower / errors + 1e-9)
    moved = scipy.optimize.lsq_linear(whitener, np.zeros(len(axes)), limits, "bvls").x
    return np.asarray(whitener @ moved)
