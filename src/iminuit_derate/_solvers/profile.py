"""Profiles of the χ², and where they reach a level, independently of Minuit.

Where the model raises an exception or gives NaN, the χ² is unknown, not large. Such a
point is avoided, and a result that it may have cut short is marked as not `found`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._linalg import unit_columns
from .._problem import Problem
from .._scipy import scipy
from .._types import Floats
from .descent import NOTICEABLE, descend_quickly
from .linearisation import Linearisation, linearise_from, weighted_as
from .steps import newton_step

_TOLERANCE = 1e-4  # of a crossing, in units of the parabolic estimate
_GROWTH = 1.3  # a crossing is sought in such strides
_FARTHEST = 1e3  # and so far, in the same units


class ProfilePoint(NamedTuple):
    """The minimum over the other parameters, at one offset of the scanned ones."""

    rise: float  # Δχ²; infinite where the model has no value
    found: bool  # otherwise the true minimum may be lower
    values: Floats  # of all parameters


class Crossing(NamedTuple):
    """Where a profile reaches a level."""

    offset: Floats  # of the scanned parameters, from the best fit
    at_limit: bool = False
    found: bool = True


@dataclass(frozen=True)
class Profile:
    """The χ² above a best fit, minimised over all but the `scanned` parameters."""

    problem: Problem
    linear: Linearisation
    scanned: list[int]  # among the free parameters

    def _pulls(self, offset: Floats) -> Floats:
        """Return the shortest move along the basis that gives this offset.

        Its square is the Δχ² of a linear model, and it leads to that model's profile.
        """
        unit, errors = unit_columns(self.linear.response[:, self.scanned])
        wanted = offset / np.where(errors, errors, np.inf)
        return np.linalg.lstsq(unit.T, wanted, None)[0]

    def parabolic_rise(self, offset: Floats) -> float:
        """Return the Δχ² that a linear model would have at an offset."""
        pulls = self._pulls(offset)
        return float(pulls @ pulls)

    def along_valley(self, offset: Floats) -> Floats:
        """Return the step of all free parameters to a linear model's profile."""
        step: Floats = self._pulls(offset) @ self.linear.response
        step[self.scanned] = offset
        return step

    def eased_rise(self, offset: Floats, there: ProfilePoint) -> tuple[float, float]:
        """Return a Δχ² with the larger errors, and that of a linear model.

        Errors differ between the best fit and `there` only if they follow the model.
        For a scale error, this leads to Fieller's interval on the side where they grow.
        """
        parabolic = self.parabolic_rise(offset)
        part = self.easing(offset, there.values)
        # A rise below the parabola may hold that effect already, as x̂ follows the
        # values.
        return min(there.rise, part * max(there.rise, parabolic)), part * parabolic

    def easing(self, offset: Floats, values: Floats) -> float:
        """Return the factor on a Δχ² if the errors are taken at other values.

        It is less than 1 only if they follow the model, and are larger at `values`. It
        comes from the linear fit, with the errors of there and of here.
        """
        plain = self.problem.unweighted or self.problem
        if not plain.follows_model or not offset.any():
            return 1.0
        try:
            there = weighted_as(plain.updated(values), self.linear)
        except ValueError:  # the model has no slope there, or leaves no error
            return 1.0
        here = weighted_as(plain, self.linear)
        # Other errors also give another best fit.
        moved = (there.goal @ there.response - here.goal @ here.response)[self.scanned]
        before = replace(self, linear=here).parabolic_rise(offset)
        after = replace(self, linear=there).parabolic_rise(offset - moved)
        return min(after / before, 1.0)

    def rise(self, offset: Floats) -> float:
        """Return Δχ² at an offset of the scanned parameters."""
        return self.lowest(offset).rise

    def lowest(
        self, offset: Floats, near: Floats | None = None, twice: bool = False
    ) -> ProfilePoint:
        """Return the minimum at an offset. `near` are the values at a close one.

        The descent starts from the better of two points, or with `twice` from both if
        the profile is no parabola. Those may end in different valleys.
        """
        linear = self.linear
        point = linear.point
        others = np.delete(point.free, self.scanned)
        along_valley = self.along_valley(offset)
        # Start where the others would be in a linear model, or else where they are.
        starts = [point.moved(along_valley)]
        if len(others):
            step = ((point.values if near is None else near) - point.values)[point.free]
            step[self.scanned] = offset
            starts.append(point.moved(step))
        if (
            linear.noise
            and self.problem.residual_map.is_linear
            and linear.tells_blocks_apart
            and linear.nonlinearity(self.problem, along_valley) < 2 * linear.noise
        ):
            # Jumps hide the rest.
            return ProfilePoint(self.parabolic_rise(offset), True, starts[0])
        trials = [(*self.problem.trial(values), values) for values in starts]
        trials.sort(key=lambda trial: trial[0])
        end = self._lowest_from(*trials[0])
        is_curved = abs(end.rise - self.parabolic_rise(offset)) > NOTICEABLE
        if twice and is_curved and len(trials) > 1:
            again = self._lowest_from(*trials[1])
            return again if again.rise < end.rise - NOTICEABLE / 10 else end
        return end

    def _lowest_from(
        self, chi2: float, prediction: Floats | None, start: Floats
    ) -> ProfilePoint:
        """Minimise over the other parameters, from a point that has been tried."""
        linear = self.linear
        others = np.delete(linear.point.free, self.scanned)
        rise = chi2 - linear.chi2
        if not len(others) or rise == np.inf:
            return ProfilePoint(rise, rise < np.inf, start)
        try:
            held = linear.with_steps(start)._replace(free=others)
            there = linearise_from(self.problem, linear, held, prediction)
            end, found, met_wall = descend_quickly(self.problem, there)
        except ValueError:  # the model has no derivative there
            return ProfilePoint(rise, False, start)
        if met_wall:
            # At the edge of a rough model, a slope can be lost altogether.
            is_lost = end.undetermined.sum() > linear.undetermined.sum()
            found = found and not is_lost and newton_step(end)[1] < NOTICEABLE
        return ProfilePoint(end.chi2 - linear.chi2, found, end.point.values)

    def crossing(
        self,
        guess: Floats,
        level: float,
        counted: Callable[[Floats, ProfilePoint], float] | None = None,
    ) -> Crossing:
        """Return where Δχ² reaches `level`, on the ray through `guess`.

        `guess` is an offset of the scanned parameters, such as the end of a parabolic
        interval. If `counted` is given, it says how much of the rise at an offset
        counts.
        """
        room = self.linear.point.to_limits[self.scanned]
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.where(guess > 0, room[:, 1], room[:, 0]) / guess
        limit = float(reach[guess != 0].min(initial=np.inf))
        tried = {0.0: ProfilePoint(0.0, True, self.linear.point.values)}

        def excess(scale: float) -> float:
            if scale not in tried:
                below = [s for s in tried if s < scale and tried[s].found]
                there = self.lowest(scale * guess, tried[max(below)].values)
                if counted and there.rise < np.inf:
                    there = there._replace(rise=counted(scale * guess, there))
                tried[scale] = there
            # The root of a parabola is straight, so few trials find the crossing.
            return math.sqrt(min(max(tried[scale].rise / level, 0), 100)) - 1

        inside = 0.0
        outside = min(1, limit)
        while excess(outside) < -_TOLERANCE:
            if outside >= min(limit, _FARTHEST):
                return Crossing(outside * guess, outside == limit, outside == limit)
            inside = outside
            outside = min(_GROWTH * outside, limit)
        if excess(outside) > _TOLERANCE:
            outside = scipy.optimize.brentq(excess, inside, outside, rtol=_TOLERANCE)
        # The nearest point that was taken to be outside must really be so.
        beyond = min(s for s in tried if excess(s) >= -_TOLERANCE)
        return Crossing(outside * guess, found=tried[beyond].found)


def both_crossings(profile: Profile, level: float) -> tuple[Crossing, Crossing]:
    """Return where the profile of one parameter reaches a level, below and above."""
    (index,) = profile.scanned
    point = profile.linear.with_steps(profile.linear.point.values)
    guess = level**0.5 * point.errors[point.free[[index]]]
    return profile.crossing(-guess, level), profile.crossing(guess, level)
