"""Derivatives that work at any scale and stay inside the parameter limits.

numdifftools supplies the weights of a five-point rule. The step is chosen here, since
its own steps are of order 1 whatever the parameter, and take some 30 calls.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._problem import Point, attempt
from .._types import Floats

ACCURACY = 1e-6
_FORWARD_CHANGE = 1e-5  # errors, by which a forward difference moves the output
_CHANGE = 0.03  # the first step aims to move the output by this many errors
# For a rough model, steps climb a ladder until they move it by this many errors.
_WIDE_CHANGE = 6.0
_RUNG = 3.1
_MOST_RUNGS = 30
_HOPELESS = 0.5  # a slope with this relative error is no slope
_RATIO = 8.0  # between the steps that are tried
_NODE_DIGITS = 12  # nodes that agree to so many share their weights
_STILL_FINE = 1e-8  # with an error below this, a step that was the best is kept
_USABLE = 1e-2  # with an error below this, stop as soon as a step does worse


class Derivatives(NamedTuple):
    """A column per free parameter."""

    slopes: Floats
    errors: Floats  # relative
    steps: Floats  # over which each is straight; signed away from the nearer limit
    noise: float  # of a rough function, in errors
    used: Floats  # the steps that gave the slopes


class _Estimate(NamedTuple):
    slope: Floats
    error: float  # relative
    step: float
    noise: float = 0
    straight: float = np.inf  # a smaller step, if only that is known to be straight


def differentiate(
    function: Callable[[Floats], Floats],
    point: Point,
    centre: Floats,
    norm: Callable[[Floats], float] | None = None,
    accuracy: float | None = ACCURACY,
) -> Derivatives:
    """Return the derivatives by each free parameter.

    `centre` is the output at the point. `norm` measures a change of it in errors. With
    no `accuracy`, the steps are wide enough to average over a rough function.
    """
    axes = [_Axis(function, point, index, centre, norm) for index in point.free]
    columns = [a.derivative(accuracy) if accuracy else a.average_slope() for a in axes]
    return Derivatives(
        np.array([c.slope for c in columns]).reshape(len(axes), len(centre)).T,
        np.array([c.error for c in columns]),
        np.array(
            [
                a.side * min(c.step, c.straight)
                for a, c in zip(axes, columns, strict=True)
            ]
        ),
        math.hypot(*(c.noise for c in columns)),
        np.array([c.step for c in columns]),
    )


def forward_slopes(
    function: Callable[[Floats], Floats], point: Point, centre: Floats, lengths: Floats
) -> Floats:
    """Return forward differences, a column per free parameter; NaN where a step fails.

    `lengths` says roughly how many errors a unit of each parameter moves the output.
    Each step moves it by a small part of one, away from the nearer limit.
    """
    slopes = np.full((len(centre), len(point.free)), np.nan)
    for column, (index, length) in enumerate(zip(point.free, lengths, strict=True)):
        value = point.values[index]
        size = abs(value) or point.errors[index]
        step = _FORWARD_CHANGE / length if length else _FORWARD_CHANGE * size
        # A parameter with little effect must not go so far that the model is another.
        step = max(
            min(step, _FORWARD_CHANGE * max(size, point.errors[index])),
            1e-9 * abs(value),
        )
        below, above = np.abs(point.limits[index] - value)
        values = point.values.copy()
        values[index] += (
            min(step, above) if above >= min(below, step) else -min(step, below)
        )
        output = attempt(function, values)
        if output is not None and values[index] != value:
            slopes[:, column] = (output - centre) / (values[index] - value)
    return slopes


@lru_cache(maxsize=64)
def _weights(*nodes: float) -> Floats:
    """Return the weights of the changes at these nodes in derivatives 1, 3 and 4."""
    from numdifftools.fornberg import fd_weights_all  # slow to import

    return np.asarray(fd_weights_all(np.array([0, *nodes]), 0, 4)[[1, 3, 4], 1:])


class _Axis:
    """A function of one parameter's offset from its value."""

    def __init__(
        self,
        function: Callable[[Floats], Floats],
        point: Point,
        index: int,
        centre: Floats,
        norm: Callable[[Floats], float] | None,
    ) -> None:
        self.function = function
        self.point = point
        self.index = index
        self.centre = centre
        self.in_errors = norm is not None
        self.norm = norm or (lambda change: float(np.abs(change).max()))
        self.value = float(point.values[index])
        lower, upper = point.limits[index]
        self.below, self.above = self.value - lower, upper - self.value
        self.side = 1 if self.above >= self.below else -1
        self.smallest = 16 * float(np.spacing(abs(self.value))) + 1e-300
        self.largest = float(max(self.below, self.above)) / 4.1  # four steps must fit
        self.changes: dict[float, Floats | None] = {}

    def change(self, offset: float) -> Floats | None:
        """Return how the output changes, or None if there is none at this offset."""
        if offset not in self.changes:
            values = self.point.values.copy()
            values[self.index] += offset
            output = attempt(self.function, values)
            self.changes[offset] = None if output is None else output - self.centre
        return self.changes[offset]

    def clip(self, step: float) -> float:
        """Return the nearest step that is not lost in rounding, and has room."""
        return min(max(step, self.smallest), self.largest)

    def first_step(self) -> float:
        """Return a step that moves the output by about `_CHANGE` errors."""
        error = float(self.point.errors[self.index])
        step = _CHANGE * (error if 0 < error < np.inf else abs(self.value) or 1.0)
        step = self.clip(step)
        tried: set[float] = set()
        while self.in_errors and step not in tried and len(tried) < 8:
            tried.add(step)
            change = self.change(self.side * step)
            size = np.inf if change is None else self.norm(change)
            if _CHANGE / 10 < size < _CHANGE * 3:
                break
            scale = min(max(_CHANGE / size, 1e-3), 1e3) if size else 1e3
            # Far beyond the parameter's own size, a model is another model.
            reach = 1e3 * max(abs(self.value), error, step if size else 0) or step
            step = self.clip(min(step * float(scale), reach))
        return step

    def estimate(self, step: float) -> _Estimate:
        """Apply the central rule where it fits, and otherwise a one-sided one."""
        rules = (
            [np.array([1, -1, 2, -2])] if 2 * step < min(self.below, self.above) else []
        )
        rules += [side * np.arange(1, 5) for side in (self.side, -self.side)]
        for rule in rules:
            offsets = rule * step
            if offsets.min() < -self.below or offsets.max() > self.above:
                continue
            changes = []
            for offset in offsets:
                change = self.change(float(offset))
                if change is None:
                    break
                changes.append(change)
            else:
                return self.combine(offsets, np.array(changes), step)
        return _Estimate(np.full(len(self.centre), np.nan), np.inf, step)

    def combine(self, offsets: Floats, changes: Floats, step: float) -> _Estimate:
        """Return the slope from four changes, with an error from their curvature."""
        nodes = ((self.value + offsets) - self.value) / step  # as rounded
        slope, third, fourth = _weights(*nodes.round(_NODE_DIGITS).tolist()) @ changes
        size = self.norm(slope)
        if size == 0:
            return _Estimate(slope, 1.0, step)
        # The fourth difference shows rounding noise, too.
        error = (self.norm(third) / size) ** 2 / 30 + self.norm(fourth) / size / 8
        return _Estimate(slope / step, error, step)

    def derivative(self, accuracy: float) -> _Estimate:
        """Return the best slope: try smaller steps, and larger ones if those fail."""
        if self.point.fine_steps is not None and self.point.fine_steps[self.index]:
            again = self.estimate(self.clip(float(self.point.fine_steps[self.index])))
            if again.error < _STILL_FINE:
                return again
        first = self.first_step()
        best = self.estimate(first)
        for ratio, tries in ((1 / _RATIO, 14), (_RATIO, 5)):
            step = first
            before = best
            for _ in range(tries if best.slope.any() or ratio > 1 else 0):
                if best.error < accuracy or self.clip(step * ratio) == step:
                    break
                step = self.clip(step * ratio)
                self.changes.clear()
                trial = self.estimate(step)
                if trial.error < best.error:
                    best = trial
                elif not trial.slope.any() or best.error < min(trial.error, _USABLE):
                    break
            if best is not before:
                break
        return self.checked(best._replace(straight=first))

    def wide_step(self) -> float:
        """Return a step that moves the output by some errors, or as far as it goes."""

        def size(step: float) -> float:
            sides = [s for s in (step, -step) if -self.below <= s <= self.above]
            changes = [self.change(offset) for offset in sides]
            return max(np.inf if c is None else self.norm(c) for c in changes)

        error = float(self.point.errors[self.index])
        scale = abs(self.value) or (error if 0 < error < np.inf else 1.0)
        step = self.clip(error if 1e-9 * scale < error < scale else scale)
        while size(step) > _WIDE_CHANGE and step > self.smallest:
            step = self.clip(step / 10)
        steps = [step]
        while size(steps[-1]) < _WIDE_CHANGE and len(steps) < _MOST_RUNGS:
            steps.append(self.clip(steps[-1] * _RUNG))
        goal = min(_WIDE_CHANGE, max(map(size, steps)) / 2)
        return next(step for step in steps if size(step) >= goal)

    def average_slope(self) -> _Estimate:
        """Return the slope at the step where it stands out most from the noise."""
        wide = self.wide_step()
        step = self.clip(wide / _RUNG**5)
        smaller = self.estimate(step)
        best = _Estimate(np.zeros(len(self.centre)), _HOPELESS, step)
        noise = 0.0
        for _ in range(_MOST_RUNGS):
            # Beyond the wide step, go on only while a straight model keeps gaining.
            gaining = best.step > step / _RUNG**1.5 and best.error > 1e-12
            far = wide if best.error < _HOPELESS / 5 else wide * _RUNG**3
            if (step > far and not gaining) or self.clip(step * _RUNG) == step:
                break
            step = self.clip(step * _RUNG)
            trial = self.estimate(step)
            # Two steps can agree by chance, so the worst disagreement so far counts.
            noise = max(noise, self.norm(trial.slope - smaller.slope) * smaller.step)
            change = self.norm(trial.slope) * smaller.step
            if change > 0 and noise / change < best.error:
                best = trial._replace(error=noise / change, noise=noise)
            smaller = trial
        return self.checked(best)

    def checked(self, best: _Estimate) -> _Estimate:
        """Refuse a slope that is not finite. One of zero has no error."""
        if not np.isfinite(best.slope).all():
            raise ValueError(
                f"Cannot differentiate by {self.point.names[self.index]!r} "
                f"at {self.value:g}: the function fails on both sides. Fix the "
                "parameter, or give the model's grad."
            )
        return best if best.slope.any() else best._replace(error=0.0)
