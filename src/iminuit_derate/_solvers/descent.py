"""Minimise the χ² with the Jacobian, independently of Minuit.

These are Levenberg-Marquardt steps inside the limits. They reuse the decomposition that
the derating needs anyway, so confirming a minimum takes no model call.
"""

from typing import NamedTuple

import numpy as np

from .._problem import Problem
from .._scipy import scipy
from .._types import Floats
from .broyden import Broyden
from .hessians import NoCurvature
from .linearisation import Linearisation, linearise

NOTICEABLE = 0.01  # a gain in χ² that is worth a move: a tenth of a naive error
_CONVERGED = 1e-5
_MOST_DESCENT_STEPS = 300
_DAMPINGS = (0, *10.0 ** np.arange(-12, 9))  # on unit columns
_KEPT_PROMISE = 0.25  # the part of the promised gain that a step must deliver
_MOST_CORRECTIONS = 12  # of one step
_JITTER = 1.0  # a promised gain below this may be lost in roughness or curvature
_ROUGH_STEPS = 3  # taken on the Jacobian's word, within that jitter


class Descent(NamedTuple):
    """Where a descent ended."""

    linear: Linearisation
    converged: bool
    met_wall: bool = False  # whether the model had no value at some trial point


class _Trials:
    """Tries points of a problem, and notes whether the model failed at any."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.met_wall = False

    def at(self, values: Floats) -> tuple[float, Floats | None]:
        chi2, pulls = self.problem.trial(values)
        self.met_wall |= pulls is None
        return chi2, pulls


def descend(
    problem: Problem, linear: Linearisation, worth: float = _CONVERGED
) -> Descent:
    """Go down to the minimum, unless that gains less than `worth` in χ²."""
    if newton_step(linear)[1] < worth and not linear.rough:
        return Descent(linear, True)
    trials = _Trials(problem)
    end = _descend(trials, linear)
    stays = not linear.rough and linear.chi2 - end.linear.chi2 < worth / 2
    return Descent(linear if stays else end.linear, end.converged, trials.met_wall)


def _descend(trials: _Trials, linear: Linearisation) -> Descent:
    """Step until the Jacobian promises no gain, or no step delivers one.

    Near its minimum, a rough χ² jumps by more than a step gains. The last few steps
    are then taken blindly, as long as the χ² stays within those jumps.
    """
    blind_steps = _ROUGH_STEPS if linear.rough else 0
    for _ in range(_MOST_DESCENT_STEPS):
        values, gain = newton_step(linear)
        if gain < _CONVERGED:
            return Descent(linear, True)
        jitter = _JITTER + 4 * linear.noise**2
        near = blind_steps > 0 and gain < jitter
        if near and trials.at(values)[0] < linear.chi2 + 2 * jitter:
            blind_steps -= 1
        else:
            lower = _lower_values(trials, linear)
            if lower is None:
                return Descent(linear, gain < jitter)
            values = lower
        try:
            linear = linearise(trials.problem, linear.with_steps(values), linear.rough)
        except NoCurvature:  # the step has ended at a wall
            return Descent(linear, False)
        if near and not blind_steps:
            return Descent(linear, True)
    return Descent(linear, newton_step(linear)[1] < NOTICEABLE)


def newton_step(linear: Linearisation, damping: float = 0) -> tuple[Floats, float]:
    """Return the values after a Gauss-Newton step, and the gain in χ² it promises."""
    point = linear.point
    design = linear.design
    goal = linear.goal
    lengths = np.where(linear.dead, 1, linear.lengths)
    lower, upper = point.to_limits.T * lengths
    step = goal @ linear.response * lengths
    if damping or (step < lower).any() or (step > upper).any():
        matrix = np.vstack([design, damping**0.5 * np.eye(len(step))])
        padded = np.r_[goal, np.zeros(len(step))]
        step = scipy.optimize.lsq_linear(matrix, padded, (lower, upper), "bvls").x
    missed = goal - design @ step
    return point.moved(step / lengths), float(goal @ goal - missed @ missed)


def _lower_values(trials: _Trials, linear: Linearisation) -> Floats | None:
    """Return the least damped step that really gains, or None if there is none."""
    for damping in _DAMPINGS:
        values, gain = newton_step(linear, damping)
        if gain < _CONVERGED:
            break
        chi2, pulls = trials.at(values)
        enough = linear.chi2 - _KEPT_PROMISE * gain
        is_plain = not (damping or linear.rough or linear.hessian_rows)
        if chi2 >= enough and pulls is not None and is_plain:
            values, chi2 = _back_to_the_valley(trials, linear, values, pulls)
        if chi2 < enough:
            return values
    return None


def _back_to_the_valley(
    trials: _Trials, linear: Linearisation, values: Floats, pulls: Floats
) -> tuple[Floats, float]:
    """Return lower values and their χ², from a step that a bent valley has spoilt."""
    start = linear.with_steps(values)

    def values_at(offset: Floats) -> Floats:
        return start.moved(offset @ linear.response)

    def pulls_at(offset: Floats) -> Floats | None:
        return trials.at(values_at(offset))[1]

    search = Broyden(pulls_at, np.zeros(len(linear.response)), pulls, linear.basis)
    for _ in range(_MOST_CORRECTIONS):
        step, gain = search.promise()
        if gain < _CONVERGED:
            break
        search.advance(step)
    return values_at(search.offset), search.chi2
