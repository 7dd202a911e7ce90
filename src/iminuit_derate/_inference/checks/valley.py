"""Whether the profile of one parameter is far from its parabola, in few model calls.

A verdict needs no converged profile. Every point that is tried bounds the profile from
above, and the gain that a Gauss-Newton step promises tells how far below it may lie. So
the other parameters are moved only until those two agree on the verdict. Their Jacobian
starts as that of the best fit. An old one can miss most of the gain, so only a fresh
one clears a parameter.

If the second derivatives of the model are known, the profile of its quadratic stand-in
comes first. One call of the real model then shows whether that can be believed.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._problem import Problem, attempt
from ..._solvers import (
    Linearisation,
    Stop,
    borrowed,
    descend_quickly,
    quadratic_problem,
)
from ..._types import Floats

_NEARLY_STRAIGHT = 0.25  # a model that misses less of its change needs no profile
TOO_FLAT = 2 / 3  # the end of a parabolic 3σ interval must be at least 2σ away
# In a valley that bends away by more than twice its length, the errors change from one
# experiment to the next. Toys show a loss of coverage once the profile is 20 % off.
_BENT = 2.0
_BENT_TOLERANCE = 0.8
# Promised gains, as parts of the parabola's rise.
_NEAR = 0.02  # below this, a verdict is in sight
_SETTLED = 1e-4  # and below this, the profile is reached
_MOST_JACOBIANS = 6
_BELIEVED = 0.01  # a stand-in that misses less of the reach, and of the rise, is right
_DISTRUST = 10  # along a flat valley, the true gain can be so many times the promise


class Valley:
    """The valley along which the other free parameters follow one of them."""

    def __init__(self, problem: Problem, linear: Linearisation, index: int) -> None:
        self.problem = problem
        self.linear = linear
        self.index = index
        # The step of all free parameters that moves this one by its error.
        self._along = linear.response[:, index] @ linear.response / linear.errors[index]
        # How far the profile lay from that line on the last side, per squared error.
        self._bend = np.zeros(len(self._along))
        self._outputs: dict[float, Floats | None] = {}  # on that line, by reach

    def _within_limits(self, reach: float) -> float:
        linear = self.linear
        lower, upper = (
            0.99 * linear.point.to_limits[self.index] / linear.errors[self.index]
        )
        return float(min(max(reach, lower), upper))

    def _probe(self, reach: float) -> tuple[Floats | None, float]:
        """Return the prediction on the straight valley, and how far it is bent."""
        step = reach * self._along
        if reach not in self._outputs:
            values = self.linear.point.moved(step)
            self._outputs[reach] = attempt(self.problem.predict, values)
        output = self._outputs[reach]
        missed = self.linear.nonlinearity_of(self.problem, step, output)
        return output, max(missed - 2 * self.linear.noise, 0) / abs(reach)

    def needs_profile(self, reach: float) -> bool:
        """Return whether the valley bends too much for a verdict from one call."""
        return self._probe(self._within_limits(reach))[1] >= _NEARLY_STRAIGHT

    def is_curved(self, reach: float) -> bool | None:
        """Return whether the profile is far from its parabola, `reach` errors out.

        The test stops short of a limit. It is None if the model has no value there.
        """
        linear = self.linear
        reach = self._within_limits(reach)
        step = reach * self._along
        if linear.hessian_rows:
            # A profile would cost new Hessians. The χ² along the straight valley is at
            # least as high, and only far higher if the valley bends away.
            rise = self.problem.chi2(linear.point.moved(step)) - linear.chi2
            ratio = (math.sqrt(max(rise, 0)) + linear.noise) / abs(reach)
            return None if rise == np.inf else not TOO_FLAT < ratio < _BENT
        output, missed = self._probe(reach)
        if missed < _NEARLY_STRAIGHT:
            return False
        ratios = (
            (_BENT_TOLERANCE, 1 / _BENT_TOLERANCE)
            if missed > _BENT
            else (TOO_FLAT, np.inf)
        )
        return self._leaves(reach, output, *(np.square(ratios) * reach**2))

    def reaches(self, reach: float, rise: float) -> bool:
        """Return whether the profile has risen so far, `reach` errors out."""
        problem, linear = self.problem, self.linear
        step = reach * self._along
        if linear.hessian_rows:  # as in `is_curved`
            return (
                problem.chi2(linear.point.moved(step)) - linear.chi2 + linear.noise
                > rise
            )
        output, missed = self._probe(reach)
        if problem.residual_map.is_linear and missed < 0.01:
            return (reach * (1 - missed)) ** 2 > rise
        return self._leaves(reach, output, rise, np.inf) is False

    def _best_start(
        self, reach: float, tried: list[tuple[Floats, Floats | None]]
    ) -> tuple[Floats, Floats] | None:
        """Return the best values to start from, and the prediction there.

        `tried` has such pairs, of which the first is on the straight valley.
        """
        problem, point = self.problem, self.linear.point
        step = reach * self._along
        others = []
        if self._bend.any():  # a valley bends the same way on both sides
            others.append(point.moved(step + self._bend * reach**2))
        if tried[0][1] is None:  # leave the others where they are
            others.append(point.moved(step * (np.arange(len(step)) == self.index)))
        tried = tried + [
            (values, attempt(problem.predict, values)) for values in others
        ]

        def distance(start: tuple[Floats, Floats]) -> float:
            return problem.weighting.norm(problem.residuals(start[1]))

        found = [(values, own) for values, own in tried if own is not None]
        return min(
            (start for start in found if distance(start) < 1e100),
            key=distance,
            default=None,
        )

    def _leaves(
        self, reach: float, output: Floats | None, lowest: float, highest: float
    ) -> bool | None:
        """Return whether the profile's rise is outside the range `lowest` to `highest`.

        `output` is the prediction on the straight valley, `reach` errors out. The
        result is None if the model has no value near there.
        """
        problem, linear = self.problem, self.linear

        def has_verdict(there: Linearisation, gain: float) -> bool:
            rise = there.chi2 - linear.chi2
            is_clear = lowest < rise - _DISTRUST * gain and rise < highest
            return is_clear and gain < _NEAR * reach**2

        jacobians = 0 if linear.rough else _MOST_JACOBIANS
        stop = Stop(linear.chi2 + lowest, has_verdict, _SETTLED * reach**2, jacobians)
        starts = [(linear.point.moved(reach * self._along), output)]
        if linear.second_order is not None:
            guess = self._profile_of_stand_in(starts[0][0], stop)
            chi2, real = problem.trial(guess.point.values)
            if real is not None and self._agrees(guess, chi2, real, reach):
                return not lowest <= chi2 - linear.chi2 <= highest
            starts.append((guess.point.values, real))
        start = self._best_start(reach, starts)
        if start is None:
            return None
        end = self._descend(problem, linear, *start, stop)
        step = (end.point.values - linear.point.values)[linear.point.free]
        self._bend = (step - reach * self._along) / reach**2
        return not lowest <= end.chi2 - linear.chi2 <= highest

    def _descend(
        self,
        problem: Problem,
        near: Linearisation,
        values: Floats,
        prediction: Floats,
        stop: Stop,
    ) -> Linearisation:
        """Move the other parameters downhill from some values."""
        held = near.with_steps(values)._replace(
            free=np.delete(near.point.free, self.index)
        )
        start = borrowed(
            problem, near, held, prediction, np.delete(near.slopes, self.index, 1)
        )
        if len(held.free) and start.chi2 >= stop.floor:
            with suppress(ValueError):  # the model has no derivative on the way
                return descend_quickly(problem, start, stop).linear
        return start

    def _profile_of_stand_in(self, values: Floats, stop: Stop) -> Linearisation:
        stand_in = quadratic_problem(self.problem, self.linear)
        near = replace(self.linear, uses_gradient=True)
        return self._descend(stand_in, near, values, stand_in.predict(values), stop)

    def _agrees(
        self, guess: Linearisation, chi2: float, real: Floats, reach: float
    ) -> bool:
        """Return whether the real prediction and its χ² are those of the stand-in."""
        missed = self.problem.weighting.norm(real - guess.prediction) / abs(reach)
        return max(missed, abs(chi2 - guess.chi2) / reach**2) < _BELIEVED
