"""Can one symmetric error stand for a quantity, here and in a later fit?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._formatting import listed
from ..._problem import Problem
from ..._solvers import Estimates, ProfilePoint
from ..._warnings import Doubt, warn
from ..assessment import Assessment
from ..far_end import FarEnd
from .growing_totals import TRUSTED_SIGMAS, growing_totals
from .valley import Valley

_REACH = 3  # worst-case errors, out to which a summary should be a Gaussian
_TOLERANCE = 0.9  # the least part of that significance that the fit itself must give
_LOPSIDED = 0.8  # the least for one error of a derived quantity


def not_gaussian(fit: Assessment) -> tuple[str, ...]:
    """Return the parameters whose summary would overstate a distance of 3σ."""
    inherited = {
        name for term in fit.problem.terms for name in term.inherited.not_gaussian
    }
    names = []
    for index, (name, error) in enumerate(zip(fit.factors, fit.errors, strict=True)):
        if error == np.inf:
            continue
        sides = (-_REACH * error, _REACH * error)
        if inherited or not all(_holds(fit, index, offset) for offset in sides):
            names.append(name)
    return tuple(names)


def _holds(fit: Assessment, index: int, offset: float) -> bool:
    """Return whether the fit rejects an offset about as firmly as a Gaussian does."""
    linear = fit.linear
    name = linear.point.free_names[index]
    allowed = float(np.clip(offset, *(0.99 * linear.point.to_limits[index])))
    if abs(allowed) < abs(offset) / _REACH:  # the later fit should have that limit too
        return True
    far_end = FarEnd(fit, [name])
    offsets = np.array([allowed])
    if any(growing_totals(fit, [name], [offsets], _REACH)):
        return False
    values = linear.point.moved(far_end.profile.along_valley(offsets))
    factor = fit.factors[name]
    worth = 1.0
    if fit.problem.follows_model:
        there = ProfilePoint(far_end.profile.parabolic_rise(offsets), True, values)
        worth = far_end.counted_rise(offsets, there, factor, _REACH) / there.rise
    needed = factor * (_TOLERANCE * _REACH * allowed / offset) ** 2 / worth
    return Valley(fit.problem, linear, index).reaches(
        allowed / linear.errors[index], needed
    )


def beyond_a_summary(problem: Problem, sigmas: float) -> Iterator[Doubt]:
    """Yield a doubt about a statement that leans on the tail of such a summary."""
    names = [name for term in problem.terms for name in term.inherited.not_gaussian]
    if names and sigmas > TRUSTED_SIGMAS:
        yield Doubt(
            "no Gaussian",
            names,
            f"An earlier result for {listed(names)} is passed on as a Gaussian, but "
            f"its own fit was none. Beyond {TRUSTED_SIGMAS:.0f}σ, a significance may "
            "be too high and an interval too short.",
            "Add the cost of the earlier fit in place of its summary.",
        )


def warn_if_lopsided(fit: Assessment, found: Estimates) -> None:
    """Warn if asymmetric inputs make one side of a quantity longer than its error."""
    problem, linear = fit.problem, fit.linear
    if problem.residual_map.is_linear:
        return
    # One error along each element, in a linear model. That takes no call of the model.
    lengths = linear.widening(found.units) * (found.errors > 0)
    changes = linear.slopes @ linear.response.T @ found.units * lengths
    here = problem.chi2_of(problem.pulls(linear.prediction), linear.parts)
    for change in changes.T[lengths > 0]:
        change = np.where(problem.in_part, 0, change)
        expected = problem.weighting.norm(problem.stretched(linear.prediction, change))
        rises = [
            problem.chi2_of(
                problem.pulls(linear.prediction + side * change), linear.parts
            )
            - here
            for side in (1, -1)
        ]
        if min(rises) < (_LOPSIDED * min(expected, 1)) ** 2:
            warn(
                "The inputs have asymmetric errors, so this error is too small on one "
                "side. Make the quantity a parameter of the fit, and quote its MINOS "
                "interval."
            )
            return
