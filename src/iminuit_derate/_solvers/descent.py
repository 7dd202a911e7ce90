"""The one minimiser for all that has pulls: Levenberg-Marquardt steps inside limits.

Each step is the Gauss-Newton one, cut to a trust region (Moré, Lecture Notes in
Mathematics 630, 105). A model call is what costs, so the Jacobian comes in three
grades:

1. After each trial step, Broyden's update corrects it by what the step has shown.
2. When that no longer leads downhill, forward differences renew it, with a call for
   each parameter. Only such a fresh Jacobian can say that the minimum is reached.
3. The accurate one is taken once, at the end, if the caller needs it.

A rough model, or a cost function with its Hessians, is linearised in full at each step.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._problem import Problem
from .._types import Floats
from .hessians import NoCurvature
from .linearisation import Linearisation, borrowed, linearise, linearise_quickly
from .steps import newton_step, trusted_step

NOTICEABLE = 0.01  # a gain in χ² that is worth a move: a tenth of a naive error
_CONVERGED = 1e-5
_CONFIRMED = 1e-4  # the same by the accurate Jacobian, which differs a little
_MOST_JACOBIANS = 300
_MOST_TRIALS = 60  # between two Jacobians
_MOST_FAILURES = 2  # poor steps, after which updated slopes are given up
_MOST_RESTARTS = 4  # from an accurate Jacobian that promises more than the quick one
_KEPT_PROMISE = 0.25  # the part of the promised gain that a good step delivers
_LEAST_KEPT = 1e-4  # and that any step must
_WILD = 100  # a trial with so many times the χ² says nothing about the slopes here
_CORRECTION = 0.1  # of a poor step: how far a second one may go to mend it
_JITTER = 1.0  # a promised gain below this may be lost in roughness or curvature
_ROUGH_STEPS = 3  # taken on the Jacobian's word, within that jitter


class Descent(NamedTuple):
    """Where a descent ended."""

    linear: Linearisation
    converged: bool
    met_wall: bool = False  # whether the model had no value at some trial point


class Stop(NamedTuple):
    """How a descent starts, and when it may end."""

    floor: float = -np.inf  # any χ² below this will do
    # Whether a fresh linearisation, with the gain that it promises, is near enough.
    is_enough: Callable[[Linearisation, float], bool] | None = None
    least_gain: float = _CONVERGED  # a step that promises less is not tried
    most_jacobians: int = _MOST_JACOBIANS
    first_radius: float = np.inf  # how many errors the first step may move the data
    will_confirm: bool = False  # the caller takes the last Jacobian itself


_AT_THE_MINIMUM = Stop()


def descend(
    problem: Problem, linear: Linearisation, worth: float = _CONVERGED
) -> Descent:
    """Go down to the minimum, and return the accurate linearisation there.

    The start is kept if it is accurate, and the move would gain less than `worth` in
    χ².
    """
    if newton_step(linear)[1] < worth and not (linear.rough or linear.is_quick):
        return Descent(linear, True)
    end = Descent(linear, False)
    for _ in range(_MOST_RESTARTS):
        before = end.linear
        end = descend_quickly(problem, before, Stop(will_confirm=True))
        if not end.linear.is_quick:
            break
        values = end.linear.point.values
        accurate = linearise(problem, end.linear.with_steps(values))
        gain = newton_step(accurate)[1]
        is_stuck = before.chi2 - accurate.chi2 < _CONVERGED and not before.is_quick
        end = end._replace(
            linear=accurate, converged=gain < _JITTER if is_stuck else gain < NOTICEABLE
        )
        if is_stuck or (gain < _CONFIRMED and not accurate.rough):
            break
    stays = linear.chi2 - end.linear.chi2 < worth / 2
    return (
        end._replace(linear=linear)
        if stays and not (linear.rough or linear.is_quick)
        else end
    )


def descend_quickly(
    problem: Problem, linear: Linearisation, stop: Stop = _AT_THE_MINIMUM
) -> Descent:
    """Go down to the minimum, where the slopes may be only forward differences."""
    search = _Search(problem, linear, stop)
    for jacobians in range(stop.most_jacobians + 1):
        linear = search.linear
        gain = newton_step(linear)[1]
        is_enough = gain < stop.least_gain or (
            stop.is_enough and stop.is_enough(linear, gain)
        )
        if is_enough and not linear.is_borrowed:
            return search.end(True)

        jitter = _JITTER + 4 * linear.noise**2
        is_blind = linear.rough and gain < jitter and search.step_blindly(jitter)
        if not is_blind and not search.walk() and not linear.is_borrowed:
            return search.end(gain < jitter)  # no step delivers what is promised
        if search.chi2 < stop.floor or (stop.will_confirm and search.seems_converged):
            return search.end(search.chi2 >= stop.floor)
        if jacobians == stop.most_jacobians:
            break
        try:
            search.renew()
        except NoCurvature:  # the step has ended at a wall
            return Descent(linear, False, search.met_wall)
        if is_blind and not search.blind_steps:
            return search.end(True)
    return search.end(gain < NOTICEABLE)


class _Search:
    """The lowest point so far, the slopes near it, and how far those are trusted."""

    def __init__(self, problem: Problem, linear: Linearisation, stop: Stop) -> None:
        self.problem = problem
        self._stop = stop
        self.linear = linear
        self.values = linear.point.values
        self.chi2 = linear.chi2
        self._prediction = linear.prediction
        self.met_wall = False
        self.seems_converged = False
        self.blind_steps = _ROUGH_STEPS
        self._scales = linear.lengths  # of the trust region, for each parameter
        self._radius = stop.first_radius

    def end(self, converged: bool) -> Descent:
        """Return the result, with a linearisation at the lowest point."""
        if not np.array_equal(self.values, self.linear.point.values):
            self.renew()
        return Descent(self.linear, converged, self.met_wall)

    def _trial(self, values: Floats) -> tuple[float, Floats | None]:
        chi2, prediction = self.problem.trial(values)
        self.met_wall |= prediction is None
        return chi2, prediction

    def renew(self) -> None:
        """Take a fresh Jacobian at the lowest point."""
        point = self.linear.with_steps(self.values)
        self.linear = linearise_quickly(
            self.problem, self.linear, point, self._prediction
        )
        self.chi2 = self.linear.chi2
        self._prediction = self.linear.prediction
        self._scales = np.maximum(self._scales, self.linear.lengths)

    def step_blindly(self, jitter: float) -> bool:
        """Take the Gauss-Newton step, unless it clearly raises the χ².

        Near its minimum, a rough χ² jumps by more than a step gains.
        """
        values = newton_step(self.linear)[0]
        if self._trial(values)[0] > self.chi2 + 2 * jitter:
            return False
        self.values = values
        self.blind_steps -= 1
        return True

    def walk(self) -> bool:
        """Take steps for as long as these slopes serve, and return whether any gained.

        Where they cannot be updated, one good step ends the walk.
        """
        first = self.linear
        start = self.chi2
        learns = not (first.rough or first.hessian_rows)
        failures = 0
        self.seems_converged = False
        for _ in range(_MOST_TRIALS):
            values, gain = trusted_step(self.linear, self._scales, self._radius)
            is_lost = np.array_equal(values, self.values)  # in rounding
            if gain >= self._stop.least_gain and not is_lost:
                failures += not self._try(
                    values, gain, learns, is_fresh=self.chi2 == start
                )
            elif self.chi2 == start and self.linear is not first:
                self.linear = first  # the updates have misled: go on without them
                learns = False
            else:
                is_flat = newton_step(self.linear)[1] < self._stop.least_gain
                self.seems_converged = is_flat and not failures and self.chi2 < start
                break
            has_gained = self.chi2 < start
            is_stale = failures >= _MOST_FAILURES and (has_gained or first.is_borrowed)
            if self.chi2 < self._stop.floor or is_stale or (has_gained and not learns):
                break
        if first.is_borrowed:  # their failures say nothing about the model
            self._radius = np.inf
        return self.chi2 < start

    def _back_in_the_valley(
        self, values: Floats, prediction: Floats, length: float
    ) -> Floats:
        """Return the values after a short second step, with the same slopes.

        A straight step leaves a bent valley. Without this, only tiny ones would gain.
        """
        point = self.linear.point._replace(values=values)
        there = borrowed(
            self.problem, self.linear, point, prediction, self.linear.slopes
        )
        return trusted_step(there, self._scales, _CORRECTION * length)[0]

    def _try(self, values: Floats, gain: float, learns: bool, is_fresh: bool) -> bool:
        """Try a step, move there if it is lower, and return whether it was good."""
        linear = self.linear
        step = (values - self.values)[linear.point.free]
        length = float(np.linalg.norm(self._scales * step))
        chi2, prediction = self._trial(values)
        is_poor = self.chi2 - chi2 < _KEPT_PROMISE * gain
        if is_poor and learns and is_fresh and prediction is not None:
            corrected = self._back_in_the_valley(values, prediction, length)
            there = self._trial(corrected)
            if there[0] < min(chi2, self.chi2):
                values, (chi2, prediction) = corrected, there
                step = (values - self.values)[linear.point.free]
                length = float(np.linalg.norm(self._scales * step))
        kept = (self.chi2 - chi2) / gain
        is_tame = chi2 < _WILD * (abs(self.chi2) + 1)
        if kept > 1 - _KEPT_PROMISE:
            growth = 10 if abs(kept - 1) < 0.01 else 2
            self._radius = max(self._radius, growth * length)
        elif kept < _KEPT_PROMISE and is_fresh:
            self._radius = length / (2 if is_tame else 8)
        if prediction is None or not is_tame:
            return False

        if kept > _LEAST_KEPT:
            self.values = values
            self.chi2 = chi2
            self._prediction = prediction
        if learns and length > 0:
            # Broyden's update: the least change of the slopes that reproduces this
            # trial.
            missed = prediction - linear.prediction - linear.slopes @ step
            direction = self._scales * step / length
            slopes = linear.slopes + np.outer(missed, self._scales * direction / length)
            point = linear.point._replace(values=self.values)
            self.linear = borrowed(
                self.problem, linear, point, self._prediction, slopes
            )
        return kept >= _KEPT_PROMISE
