"""Whether the profile of one parameter is far from its parabola, in few model calls.

A verdict needs no converged profile. Every point that is tried bounds the profile from
above, and the gain that a Gauss-Newton step promises tells how far below it may lie. So
the other parameters are moved only until those two agree on the verdict. Their Jacobian
starts as that of the best fit, learns from each call as in `secant`, and is taken
anew, with few digits, to confirm the verdict.
"""

import math
from functools import partial

import numpy as np

from ..._problem import Problem, attempt
from ..._scipy import scipy
from ..._solvers import Broyden, Linearisation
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
_DISTRUST = 10  # along a flat valley, the true gain can be so many times the promise
_MOST_JACOBIANS = 6
_STEPS_PER_JACOBIAN = 6
_FORWARD = 1e-4  # errors: the step of a new Jacobian, which needs few digits


class Valley:
    """The valley along which the other free parameters follow one of them."""

    def __init__(self, problem: Problem, linear: Linearisation, index: int) -> None:
        self.problem = problem
        self.linear = linear
        self.index = index
        error = linear.errors[index]
        self._along = linear.response[:, index] @ linear.response / error
        # Steps of one error across the valley, a column each, and their change of
        # pulls.
        across = scipy.linalg.null_space(linear.response[None, :, index] / error)
        self._across = linear.response.T @ across
        self._across[index] = 0
        self._slopes = linear.basis @ across
        self._bend = np.zeros(across.shape[1])  # per squared error, on the last side

    def is_curved(self, reach: float) -> bool | None:
        """Return whether the profile is far from its parabola, `reach` errors out.

        The test stops short of a limit. It is None if the model has no value there.
        """
        linear = self.linear
        lower, upper = (
            0.99 * linear.point.to_limits[self.index] / linear.errors[self.index]
        )
        reach = min(max(reach, lower), upper)
        step = reach * self._along
        if linear.hessian_rows:
            # A profile would cost new Hessians. The χ² along the straight valley is at
            # least as high, and only far higher if the valley bends away.
            rise = self.problem.chi2(linear.point.moved(step)) - linear.chi2
            ratio = (math.sqrt(max(rise, 0)) + linear.noise) / abs(reach)
            return None if rise == np.inf else not TOO_FLAT < ratio < _BENT
        output = attempt(self.problem.predict, linear.point.moved(step))
        missed = (
            linear.nonlinearity_of(self.problem, step, output) - 2 * linear.noise
        ) / abs(reach)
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
        output = attempt(problem.predict, linear.point.moved(step))
        missed = max(
            linear.nonlinearity_of(problem, step, output) - 2 * linear.noise, 0
        )
        if problem.residual_map.is_linear and missed < 0.01 * abs(reach):
            return (abs(reach) - missed) ** 2 > rise
        return self._leaves(reach, output, rise, np.inf) is False

    def _pulls(self, output: Floats | None) -> Floats | None:
        if output is None:
            return None
        pulls = self.problem.pulls(output)
        return pulls if np.abs(pulls).max() < 1e100 else None

    def _at(self, reach: float, offset: Floats) -> Floats | None:
        """Return the pulls at an offset across the valley, if the model has a value."""
        values = self.linear.point.moved(reach * self._along + self._across @ offset)
        return self._pulls(attempt(self.problem.predict, values))

    def _start(
        self, reach: float, output: Floats | None
    ) -> tuple[Floats, Floats] | None:
        """Return the best of some offsets to start from, and its pulls."""
        starts = [(np.zeros_like(self._bend), self._pulls(output))]
        if self._bend.any():  # a valley bends the same way on both sides
            starts.append(
                (self._bend * reach**2, self._at(reach, self._bend * reach**2))
            )
        if starts[0][1] is None and len(self._bend):  # leave the others where they are
            others = np.arange(len(self._along)) != self.index
            scaled = (
                self.linear.lengths[others, None]
                * np.c_[self._across, self._along][others]
            )
            back = np.linalg.lstsq(scaled[:, :-1], -reach * scaled[:, -1], rcond=None)[
                0
            ]
            starts.append((back, self._at(reach, back)))
        found = [(offset, pulls) for offset, pulls in starts if pulls is not None]
        return min(found, key=lambda start: float(start[1] @ start[1]), default=None)

    def _leaves(
        self, reach: float, output: Floats | None, lowest: float, highest: float
    ) -> bool | None:
        """Return whether the profile's rise is outside the range from `lowest` to
        `highest`.

        `output` is the prediction on the straight valley, `reach` errors out. The
        result is None if the model has no value near there.
        """
        start = self._start(reach, output)
        if start is None:
            return None
        search = Broyden(partial(self._at, reach), *start, self._slopes)
        for jacobians in range(1 if self.linear.rough else _MOST_JACOBIANS + 1):
            if jacobians:
                search.renew(_FORWARD)
            for done in range(_STEPS_PER_JACOBIAN):
                rise = search.chi2 - self.linear.chi2
                if rise < lowest or not len(search.offset):
                    return not lowest <= rise <= highest
                step, gain = search.promise()
                # An old Jacobian can miss most of the gain, so it never clears a
                # parameter.
                is_new = jacobians > 0 and done == 0
                is_near = gain < _NEAR * reach**2
                is_clear = lowest < rise - _DISTRUST * gain and rise < highest
                if is_new and ((is_near and is_clear) or gain < _SETTLED * reach**2):
                    self._bend = (search.offset + step) / reach**2
                    return bool(rise > highest)
                if is_near and not is_new:
                    break
                search.advance(step)
        return not lowest <= search.chi2 - self.linear.chi2 <= highest
