"""How far one side of the data is from the rest, and in which directions."""

from typing import NamedTuple

import numpy as np

from .._linalg import oblique, span
from .._problem import Problem
from .._types import Flags, Floats
from .descent import NOTICEABLE
from .linearisation import Linearisation
from .separate_fits import SEEN, SeparateFits
from .side_minimum import own_slopes

_SEEN_IF_ROUGH = 3e-2  # in place of SEEN
_STRAIGHT = 1e-6  # errors, that a linear model may miss over three


class Disagreement(NamedTuple):
    """What two sides of the data gain in χ² by having parameters of their own."""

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
    step = 3 * oblique(len(linear.response)) @ linear.response
    missed = linear.nonlinearity(problem, step)
    return problem.residual_map.is_linear and missed < _STRAIGHT


def disagreement(
    problem: Problem, linear: Linearisation, chosen: Flags, straight: bool
) -> Disagreement | None:
    """Compare the `chosen` rows with all others.

    If the fit is `straight`, the linear solution is tried first, and confirmed with one
    call for each side. The result is None if a side falls without end.
    """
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
        own, has_minimum = own_slopes(fits, index, offsets[index], least)
        has_minima &= has_minimum and not _ends_at_limit(fits, index, offsets[index])
        joint = linear.slopes @ linear.response.T * rows[:, None]
        designs = [
            fits.designs[index],  # at the joint fit
            fits.whitened(own, prediction),  # at the side's own minimum
            fits.whitened(_halfway(problem, joint, own)),
        ]
        # Away from its minimum, a function's Hessian has false directions.
        certain = fits.whitened(joint * ~problem.in_part[:, None])
        count = max(span(design, least).shape[1] for design in (designs[1], certain))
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
    slopes, has_minimum = own_slopes(fits, 0, offset, SEEN)
    return has_minimum and bool(slopes.any())


def _strongest(design: Floats, count: int, least: float) -> Floats:
    """Return a design with no more than so many of its directions."""
    basis = span(design, least)[:, :count]
    return basis @ (basis.T @ design)


def _added(designs: list[Floats], rank: int, least: float) -> Floats:
    """Return the whitened directions that two sides can fit apart, but not together.

    Each design is rows × basis: how a side's own parameters move the pulls. The number
    of columns of the result is the tension's degrees of freedom.
    """
    separate = span(np.hstack(designs), least)
    common = span(separate.T @ (designs[0] + designs[1]), least)[:, :rank]
    others = np.linalg.qr(common, "complete")[0][:, common.shape[1] :]
    return np.asarray(separate @ others[:, : max(separate.shape[1] - rank, 0)])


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
