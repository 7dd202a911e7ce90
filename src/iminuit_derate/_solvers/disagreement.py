"""How far one side of the data is from the rest, and in which directions."""

from typing import NamedTuple

import numpy as np

from .._problem import Point, Problem
from .._scipy import scipy
from .._types import Flags, Floats
from .descent import NOTICEABLE
from .hessians import absolute, hessians_at
from .linearisation import Linearisation, without_parts
from .separate_fits import SEEN, SeparateFits

_SEEN_IF_ROUGH = 3e-2  # in place of SEEN
_STRAIGHT = 1e-6  # errors, that a linear model may miss over three
_FINE_STEP = 0.02  # errors; over more, a bent valley looks like a measurement
_ROUGH_STEP = 2.0
_ROUND_OFF = 3e-14  # of a cost, summed over the terms of a second difference
_BENT = 3  # a curvature that grows so much with a 5 times longer step is such a valley
_FALLING = 1e-3  # of the χ² per error
_FAR = 30  # errors; a side that goes so far in a direction without curvature has no end


class Disagreement(NamedTuple):
    """What two sides gain by parameters of their own."""

    rise: float  # Δχ²
    ndof: int
    # The whitened directions that this measures, by each linearisation that has them.
    directions: list[Floats]
    has_minima: bool = True  # otherwise a side still falls, or ends at a limit


def is_straight(problem: Problem, linear: Linearisation) -> bool:
    """Return whether one call, three errors away, finds the fit linear."""
    # A block without curvature can still fall, which its rows do not show.
    if linear.hessian_rows:
        hidden = linear.hessian_rows.other_slopes @ linear.response.T
        if (np.abs(hidden) > _STRAIGHT).any():
            return False
    oblique = np.cos(1.0 + np.arange(len(linear.response)))
    missed = linear.nonlinearity(problem, 3 * oblique @ linear.response)
    return problem.residual_map.is_linear and missed < _STRAIGHT


def disagreement(
    problem: Problem, linear: Linearisation, chosen: Flags, straight: bool
) -> Disagreement | None:
    """Compare some rows with all others. It is None if a side falls without end."""
    rank = len(linear.response)
    if not rank or chosen.all():
        return Disagreement(0.0, 0, [])
    fits = SeparateFits(problem, linear, [chosen, ~chosen])
    least = _SEEN_IF_ROUGH if linear.rough else SEEN
    offsets, gain = fits.linear_solution()
    if straight and abs(linear.chi2 - fits.chi2(offsets) - gain) < NOTICEABLE / 10:
        added = _added(fits.designs, rank, least)
        return Disagreement(
            float(np.sum((linear.pulls @ added) ** 2)), added.shape[1], [added]
        )

    chi2, offsets = fits.minimise()
    if fits.has_run_away:
        return None
    prediction = fits.prediction(offsets)[0]
    linearisations: list[list[Floats]] = [[], [], []]  # a design for each side
    has_minima = True
    for index, rows in enumerate([chosen, ~chosen]):
        own, has_minimum = _own_slopes(fits, index, offsets[index], least)
        has_minima &= has_minimum and not _ends_at_limit(fits, index, offsets[index])
        joint = linear.slopes @ linear.response.T * rows[:, None]
        designs = [
            fits.designs[index],  # at the joint fit
            fits.whitened(own, prediction),  # at the side's own minimum
            fits.whitened(_halfway(problem, joint, own)),
        ]
        # Away from its minimum, a function's Hessian has false directions.
        certain = fits.whitened(joint * ~problem.in_part[:, None])
        count = max(_span(design, least).shape[1] for design in (designs[1], certain))
        for parts, design in zip(linearisations, designs, strict=True):
            parts.append(_strongest(design, count, least))
    different = linearisations if problem.part_rows else linearisations[:2]
    found = [_added(designs, rank, least) for designs in different]
    ndof = max(added.shape[1] for added in found)
    directions = [added for added in found if added.shape[1] == ndof]
    return Disagreement(max(linear.chi2 - chi2, 0.0), ndof, directions, has_minima)


def _halfway(problem: Problem, joint: Floats, own: Floats) -> Floats:
    """Return rows for the mean of each block's Hessians at two points.

    A block's fluctuation bends its Hessian one way at the joint fit, and the other way
    at its own minimum. Their mean is nearer to how its data really fluctuate.
    """
    halfway = joint.copy()
    for rows in problem.part_rows:
        both = np.vstack([joint[rows], own[rows]]) / 2**0.5
        _, sizes, directions = np.linalg.svd(both, full_matrices=False)
        roots = (sizes[:, None] * directions)[: len(rows)]
        halfway[rows] = 0
        halfway[rows[: len(roots)]] = roots
    return halfway


def has_own_minimum(problem: Problem, linear: Linearisation, chosen: Flags) -> bool:
    """Return whether the χ² of some rows, fitted alone, curves upwards in the end."""
    fits = SeparateFits(problem.unweighted or problem, linear, [chosen])
    (offset,) = fits.minimise().offsets
    if fits.has_run_away:
        return False
    slopes, has_minimum = _own_slopes(fits, 0, offset, SEEN)
    return has_minimum and bool(slopes.any())


def _span(columns: Floats, least: float) -> Floats:
    """Return an orthonormal basis of the directions that are at least so long."""
    left, values, _ = np.linalg.svd(columns, full_matrices=False)
    basis: Floats = left[:, values > least]
    return basis


def _strongest(design: Floats, count: int, least: float) -> Floats:
    """Return a design with no more than so many of its directions."""
    basis = _span(design, least)[:, :count]
    return basis @ (basis.T @ design)


def _added(designs: list[Floats], rank: int, least: float) -> Floats:
    """Return the directions that the sides have apart, but not together."""
    separate = _span(np.hstack(designs), least)
    common = _span(separate.T @ (designs[0] + designs[1]), least)[:, :rank]
    others = np.linalg.qr(common, "complete")[0][:, common.shape[1] :]
    return np.asarray(separate @ others[:, : max(separate.shape[1] - rank, 0)])


def _own_slopes(
    fits: SeparateFits, index: int, offset: Floats, least: float
) -> tuple[Floats, bool]:
    """Return a side's rows at its lowest point, and whether that is a minimum."""
    side, linear = fits.sides[index], fits.linear
    point = linear.with_steps(fits.values(offset))
    step = _ROUGH_STEP if linear.rough else _FINE_STEP
    try:
        slopes = without_parts(side, point, linear.rough)[1] @ linear.response.T
        if not side.part_rows:
            return slopes, True
        signed = linear.response @ hessians_at(side, point, step) @ linear.response.T
    except ValueError:  # it has no derivative there
        return np.zeros((len(side.observed), len(offset))), False

    lowest = side.chi2(point.values)
    faintest = max(least**2, _ROUND_OFF * (1 + abs(lowest)) / step**2)
    # Beside what its points measure, keep the directions in which it really curves.
    measured = list(_span(fits.whitened(slopes).T, least).T)
    others = _complement(measured, len(offset))
    curvatures, turn = np.linalg.eigh(others.T @ signed.sum(0) @ others)
    for curvature, direction in zip(curvatures, (others @ turn).T, strict=True):
        longer = 5 * step * direction @ linear.response
        if (
            curvature > faintest
            and _bend(side, point, longer) < _BENT * curvature * (5 * step) ** 2
        ):
            measured.append(direction)

    # In the directions that are left it may still fall, or have fallen for ever.
    others = _complement(measured, len(offset))
    hessians = absolute(signed, np.eye(len(offset)))
    distance = float(np.linalg.norm(others.T @ offset))
    falls = np.abs(side.parts(linear.point.values) - side.parts(point.values))
    has_minimum = True
    if distance > 0 and falls.sum() > NOTICEABLE:
        direction = others @ (others.T @ offset) / distance
        rise = side.chi2(fits.values(offset - _FINE_STEP * direction)) - lowest
        is_falling = rise > _FALLING * _FINE_STEP + linear.noise
        has_minimum = not (is_falling or distance > _FAR or not measured)
        if not has_minimum:  # each block gets the parabola that would fall as far
            curvatures = falls / max(distance, 1) ** 2
            hessians += curvatures[:, None, None] * np.outer(direction, direction)
            measured.append(direction)

    # Each block's rows are the root of its Hessian, within those directions.
    basis = np.reshape(measured, (-1, len(offset)))
    for rows, hessian in zip(side.part_rows, hessians, strict=True):
        curvatures, turn = np.linalg.eigh(basis @ hessian @ basis.T)
        roots = (np.sqrt(np.abs(curvatures)) * turn).T[::-1][: len(rows)] @ basis
        slopes[rows[: len(roots)]] = roots
    return slopes, has_minimum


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


def _ends_at_limit(fits: SeparateFits, index: int, offset: Floats) -> bool:
    """Return whether a side's χ² still falls towards a limit that it has reached."""
    side, linear = fits.sides[index], fits.linear
    point = linear.point._replace(values=fits.values(offset))
    steps = 1e-3 / np.where(linear.dead, np.inf, linear.lengths)
    for i in np.flatnonzero(point.room < steps):
        inwards = np.zeros(len(steps))
        inwards[i] = steps[i] * (1 if -point.to_limits[i, 0] < steps[i] else -1)
        if side.chi2(point.moved(inwards)) > side.chi2(point.values) + 1e-5:
            return True
    return False
