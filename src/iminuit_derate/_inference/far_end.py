"""Look at a fit from the tested values too, and take the worse of the two views.

Errors and factors come from the best fit, but a test or the end of an interval lies far
from it. There two things can differ. Errors that follow the model have another size.
And the Jacobian of a curved model, or of asymmetric errors, weights the blocks
differently, so that their correlations can do more harm.

A test and an interval both go through `FarEnd`, so an interval holds all the values
that a test does not reject.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._inputs import chi2_quantile, tail_probability
from .._linalg import oblique
from .._solvers import (
    Crossing,
    Linearisation,
    ProfilePoint,
    both_crossings,
    linearise_quickly,
)
from .._types import Floats
from .._worst_case import Space, WorstCase, search_in, single_factors
from .assessment import EQUAL, Assessment

_STRAIGHT = 2e-3  # of its change: a model that misses less keeps its factors
_BENT = 0.25  # and with more, the profile is far from a linear model's
_SAME = 1.01  # a smaller ratio of two factors, or of two Δχ², moves no interval
# A parameter that changes the χ² by less, with a step that did so by 1, has no effect.
_NO_EFFECT = 0.05**2


class FarEnd:
    """The view of some parameters of a fit, from other values of them."""

    def __init__(self, fit: Assessment, names: Sequence[str]) -> None:
        self.fit = fit
        self.profile = fit.profile(*names)
        self._names = names
        self._chosen = fit.positions(names)
        self._last_bend = b"", 0.0

    def bend(self, values: Floats) -> float:
        """Return which part of its change the linear model misses, at some values."""
        if self._last_bend[0] != values.tobytes():  # several questions ask for it
            self._last_bend = values.tobytes(), self._bend(values)
        return self._last_bend[1]

    def _bend(self, values: Floats) -> float:
        problem, linear = self.fit.problem, self.fit.linear
        step = (values - linear.point.values)[linear.point.free]
        # A height times a peak is straight in the height, so all parameters move a
        # little.
        rank = len(linear.response)
        step = step + oblique(rank) @ linear.response / (2 * rank**0.5)
        length = max(problem.weighting.norm(linear.jacobian @ step), 1)
        missed = linear.nonlinearity(problem, step) - 2 * linear.noise
        return max(missed / length, 0)

    def linear_at(self, values: Floats) -> Linearisation | None:
        """Return the linear fit at other values; None if it is that of the best fit."""
        problem, linear = self.fit.problem, self.fit.linear
        is_straight = self.bend(values) < _STRAIGHT
        if is_straight and problem.residual_map.is_linear and not self._follows:
            return None
        try:
            if self._follows:
                problem = problem.updated(values)
            return linearise_quickly(problem, linear, linear.with_steps(values))
        except ValueError:  # the model has no derivative there
            return None

    @property
    def _follows(self) -> bool:
        """Whether the weights change with the values. Those of a reweighting do not."""
        return self.fit.problem.follows_model and not self.fit.problem.unweighted

    def space_at(self, values: Floats) -> Space | None:
        """Return what the parameters measure at other values, if that is different."""
        if not self.fit.problem.admissible.groups:
            return None
        there = self.linear_at(values)
        if there is None or there.undetermined[self._chosen].any():
            return None
        return Space(there.coupling, there.directions(self._chosen))

    def without_effect(self, values: Floats) -> list[str]:
        """Return the other parameters that have lost their effect at some values."""
        problem, linear = self.fit.problem, self.fit.linear
        others = np.setdiff1d(np.flatnonzero(~linear.dead), self._chosen)
        if not len(others):
            return []
        point = linear.with_steps(values)
        chi2 = problem.chi2(values)
        lost = np.zeros(len(point.free), bool)
        for i in others:
            step = np.zeros(len(lost))
            step[i] = 1 / linear.lengths[i]
            moves = (point.moved(step), point.moved(-step))
            lost[i] = all(abs(problem.chi2(v) - chi2) < _NO_EFFECT for v in moves)
        return point.named(
            lost & (np.ptp(point.to_limits, axis=1) * linear.lengths > 1)
        )

    def counted_rise(
        self, offset: Floats, there: ProfilePoint, factor: float, cl: float
    ) -> float:
        """Return what a Δχ² is worth, in an interval or a contour made with `factor`.

        That is less than the Δχ² if the errors there, or the factor there, are larger.
        """
        rise = self.profile.eased_rise(offset, there)[0]
        return rise * factor / self._factor_at(there.values, factor, cl)

    def _factor_at(self, values: Floats, least: float, cl: float) -> float:
        """Return the factor at other values, or `least` if that is larger."""
        space = self.space_at(values) if self._may_exceed(least) else None
        if space is None:
            return least
        if space.rank == 1:
            return max(
                float(single_factors(space.coupling, space.directions).values[0]), least
            )
        return WorstCase(search_in(space), cl, "worst-case").at_least(least)

    def _may_exceed(self, factor: float) -> bool:
        """Return whether the factor at other values may be larger, and should count."""
        fit = self.fit
        is_lowered = factor * EQUAL < min(fit.factors[name] for name in self._names)
        if fit.options.method == "paper" or is_lowered:  # the user has asked for it
            return False
        return self._follows or _SAME * factor < fit.linear.coupling.model_free_bound

    def widened(self, end: Crossing, factor: float, cl: float) -> Crossing:
        """Return the end of an interval, moved out as far as the view from there asks.

        `end` is where the plain profile reaches the level `cl`, with this `factor`.
        """
        if end.at_limit or not end.found or not end.offset.any():
            return end
        if not self.fit.problem.follows_model and not self._has_larger_factor(
            end, factor, cl
        ):
            return end
        level = factor * chi2_quantile(1, tail_probability(cl))
        counted = partial(self.counted_rise, factor=factor, cl=cl)
        there = self.profile.lowest(end.offset)
        if there.rise == np.inf or _SAME * counted(end.offset, there) > there.rise:
            return end
        far = self.profile.crossing(end.offset, level, counted)
        return far if abs(far.offset[0]) > abs(end.offset[0]) else end

    def _has_larger_factor(self, end: Crossing, factor: float, cl: float) -> bool:
        """Return whether that may be so, by a look that needs no profile."""
        if not self._may_exceed(factor):
            return False
        if not self.fit.problem.residual_map.is_linear:  # any move can change a side
            return True
        values = self.fit.linear.point.moved(self.profile.along_valley(end.offset))
        return (
            self.bend(values) > _BENT
            or self._factor_at(values, factor, cl) > _SAME * factor
        )

    def interval(self, factor: float, cl: float) -> tuple[Crossing, Crossing]:
        """Return both ends of the interval of one parameter, without Minuit."""
        level = factor * chi2_quantile(1, tail_probability(cl))
        lower, upper = both_crossings(self.profile, level)
        return self.widened(lower, factor, cl), self.widened(upper, factor, cl)
