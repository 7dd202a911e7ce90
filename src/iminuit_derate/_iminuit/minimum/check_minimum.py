"""Is this the minimum, and of the χ² that we think it is?"""

from dataclasses import replace

import iminuit
import numpy as np

from ..._inference import Assessment, Options, check_bounded, check_signs, degeneracies
from ..._problem import Problem
from ..._solvers import (
    NOTICEABLE,
    Linearisation,
    NoCurvature,
    descend,
    linearise,
    newton_step,
    with_gradient,
)
from ..._types import Flags, Floats
from ..._warnings import Doubt, warn
from ..compat import adapter
from ..data import overrides
from .state import Probe, cost_at, data_of, point_of, state_of

_RESOLUTION = 1e-28  # Minuit takes no step below about 1e-29, whatever the units
_SAME_CHI2 = 1e-4  # relative; loose enough for a cost in single precision
_SAME_SLOPE = 0.02
_RUNAWAY = 1e4  # a descent that ends so far below zero has no minimum to find
INVALID_EDM = 1e3  # a distance to the minimum that makes a fit invalid
_FINE = 0.02  # of the steps to a nearby point, for a derivative there


def confirmed(
    m: iminuit.Minuit,
    problem: Problem,
    options: Options,
    persists: bool,
    linear: Linearisation | None = None,
) -> Assessment | None:
    """Return the assessment at the true minimum, and move the fit there if need be.

    A Gauss-Newton step tells whether Minuit has reached it. The result is None if there
    is no minimum to derate. A fit that Minuit calls invalid is carried on only if it
    `persists`. `linear` is the linearisation where Minuit stands, if that is known.
    """
    if not adapter.is_current(m) or not (m.valid or m.nfit):
        return None
    check_bounded(problem, np.array(m.values), m.fval)
    try:
        linear = linear or linearise(problem, point_of(m))
    except NoCurvature as cause:
        problem.check_no_nan()
        if m.valid:
            warn(f"{cause} There is no derating.")
            point = point_of(m)
            errors = np.where(point.errors > 0, point.errors, 1)[point.free]
            adapter.set_minimum(m, point.values[point.free], errors, edm=INVALID_EDM)
        return None
    except ValueError:
        if m.valid:
            raise
        return None
    state_of(m).probe = _check_cost(m, problem, linear)
    if not m.valid and not persists and newton_step(linear)[1] > NOTICEABLE:
        return None
    best, converged, _ = descend(problem, linear, NOTICEABLE)
    if best.chi2 < min(linear.chi2, 0) - _RUNAWAY:
        check_signs(problem, linear)
    trusted = m.valid and not best.rough and not _too_small(best).any()
    if linear.chi2 - best.chi2 > NOTICEABLE / 2:
        if _is_beyond_minuit(m, linear, best):
            return None
        best, converged, trusted = _carry_on(m, problem, best, converged)
        state_of(m).probe = _check_cost(m, problem, best)
    if not trusted:
        if not converged:
            problem.check_no_nan()  # the likely cause
            warn(
                "The χ² still falls where the fit stopped, so there is no derating. "
                "Try other starting values, or limits."
            )
        if not converged or (best.undetermined.any() and not m.valid):
            for message in degeneracies(best):
                warn(message)
            if m.valid:
                set_result(m, best, valid=False)
            return None
        set_result(m, best)
    doubts: list[Doubt] = []
    if problem.has_gradient:
        best, doubts = with_gradient(problem, best)
    doubts = doubts or _wrong_gradient(m, problem, best)
    fit = data_of(m).assess(problem, best, options)
    return replace(fit.with_doubts(doubts), trusted=trusted and not doubts)


def set_result(m: iminuit.Minuit, linear: Linearisation, valid: bool = True) -> None:
    """Make the point of a linearisation the result of a Minuit, valid or not."""
    point = linear.with_steps(linear.point.values)
    if len(point.free):
        values = point.values[point.free]
        errors = point.errors[point.free]
        is_apart = linear.undetermined | linear.undetermined[:, None]
        correlation = np.where(is_apart, np.eye(len(values)), linear.correlation)
        adapter.set_minimum(m, values, errors, 0 if valid else INVALID_EDM, correlation)


def _carry_on(
    m: iminuit.Minuit, problem: Problem, best: Linearisation, converged: bool
) -> tuple[Linearisation, bool, bool]:
    """Run MIGRAD from a better point, with the Jacobian's errors as step sizes.

    Return the best point, whether it is a minimum, and whether Minuit is at it.
    """
    if best.rough:
        return best, converged, False
    start = best.with_steps(best.point.values)
    m.values = start.values
    adapter.set_errors(m, start.free, start.errors[start.free])
    iminuit.Minuit.migrad(m)
    if m.fval > m.fcn(start.values) + NOTICEABLE or not np.isfinite(m.fval):
        return best, converged, False
    linear = linearise(problem, best.with_steps(np.array(m.values)))
    best, converged, _ = descend(problem, linear, NOTICEABLE)
    return best, converged, m.valid and best is linear and not best.rough


def _too_small(linear: Linearisation) -> Flags:
    """Return which parameters have errors below the smallest step of Minuit."""
    return ~linear.undetermined & (linear.errors < _RESOLUTION)


def _is_beyond_minuit(
    m: iminuit.Minuit, stuck: Linearisation, best: Linearisation
) -> bool:
    """Fail the fit if it had to move parameters that are too small for Minuit."""
    tiny = _too_small(best)
    if tiny.any():
        set_result(m, stuck, valid=False)
        warn(
            "Minuit has not reached the minimum, and cannot: it would need steps of "
            f"{best.errors[tiny].min():.0e} in {best.point.listed(tiny)}. There is no "
            "derating. Give such parameters units in which they are near 1, by "
            "multiplying them with a constant inside the model."
        )
    return bool(tiny.any())


def _nearby(linear: Linearisation) -> Floats:
    """Return values at which every parameter has raised the χ² a little."""
    point = linear.point
    lower, upper = point.to_limits.T
    sizes = 0.5 + 0.2 * np.cos(np.arange(len(lower)))  # unequal, so that none cancel
    steps = sizes / np.where(linear.dead, np.inf, linear.lengths)
    return point.moved(
        np.where(
            upper > -lower, np.minimum(steps, upper / 2), np.maximum(-steps, lower / 2)
        )
    )


def _check_cost(m: iminuit.Minuit, problem: Problem, linear: Linearisation) -> Probe:
    """Refuse a cost that differs from our χ² by more than a constant.

    That can be a user's subclass with a value of its own, or a model that does not give
    the same output twice. Return the cost where the two were compared, by which a later
    change of the model is noticed.
    """
    values = _nearby(linear)
    ours = problem.chi2(values) - linear.chi2
    if not np.isfinite(ours):
        return Probe(linear.point.values, cost_at(m, linear.point.values))
    tolerance = _SAME_CHI2 * (abs(ours) + 1) + 1e-6 * abs(m.fval)
    tolerance += linear.jitter
    cost = cost_at(m, values)
    rise = cost - m.fval
    if abs(rise - ours) > tolerance:  # fval is not always that of the last values
        rise = cost - cost_at(m, linear.point.values)
    if abs(rise - ours) > tolerance:
        raise ValueError(
            f"The cost is not the χ² of its data: over a small step it rises by "
            f"{rise:.4g}, and that χ² by {ours:.4g}. A subclass with its own value "
            "cannot be derated: express it through the model or the errors. The model "
            "must also give the same output each time."
        )
    return Probe(values, cost)


def _wrong_gradient(
    m: iminuit.Minuit, problem: Problem, linear: Linearisation
) -> list[Doubt]:
    """Return a doubt if a gradient given to the Minuit is not that of the χ²."""
    cost = adapter.cost_of(m)
    plain = adapter.gradient_of(m) == state_of(m).grad and not overrides(cost, "grad")
    is_checked = plain and not data_of(m).has_functions  # as the model's own grad
    if adapter.gradient_of(m) is None or is_checked or linear.rough:
        return []
    point = linear.with_steps(_nearby(linear))
    steps = _FINE * (point.values - linear.point.values)[point.free]
    slope = np.zeros(len(steps))
    for i in np.flatnonzero(steps):
        step = steps * (np.arange(len(steps)) == i)
        ahead, behind = (problem.chi2(point.moved(s)) for s in (step, -step))
        slope[i] = (ahead - behind) / (2 * steps[i])
    missed = np.abs(np.array(m.grad(point.values))[point.free] - slope)
    wrong = missed > _SAME_SLOPE * (np.abs(slope) + linear.lengths)
    doubt = Doubt(
        "wrong gradient",
        point.named(wrong),
        "The grad given to Minuit disagrees with the numerical derivative by "
        f"{point.listed(wrong)}.",
        "Correct it, or pass grad=False.",
    )
    return [doubt] if wrong.any() else []
