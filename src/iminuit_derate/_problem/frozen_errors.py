"""A data set whose errors follow the model, before and after those are frozen."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._covariance import Component, Knowledge, factorise
from .._types import Floats, Indices
from .adjusted_x import Move, XResponse
from .slopes_in_x import slopes_in_x, value_at

_FLAT = 1e-12  # errors of y per error of x; a point keeps this, so that x̂ can be told


class Unscaled(NamedTuple):
    """A data set whose errors are still fractions, or errors of x.

    `scaled` turns them into errors of the residuals, for one prediction and its slopes.
    """

    x: Floats  # a row per coordinate
    knowledge: Knowledge
    model: Callable[[Floats, Floats], Floats]
    gradient: Callable[[Floats, Floats], Floats] | None

    def bars(self, axis: int) -> Floats:
        """Return each point's total error in one coordinate: a row for each side."""
        own = [
            (c.scaled(self.x[axis]) if c.is_relative else c).bars
            for c in self.knowledge.components
            if c.axis == axis
        ]
        return np.asarray(
            np.hypot.reduce([np.zeros((2, self.x.shape[1])), *own], axis=0)
        )

    def select(self, index: Indices) -> Unscaled:
        """Return the data set of some points. The model still gets them all."""
        model = partial(_among_all, self.model, self.x, index)
        gradient = self.gradient and partial(_among_all, self.gradient, self.x, index)
        return Unscaled(self.x[:, index], self.knowledge.select(index), model, gradient)

    def slopes(self, x: Floats, values: Floats, centre: Floats) -> Floats:
        """Return the model's slopes at some coordinates: 0 where x has no error."""
        slopes = np.zeros_like(x)
        of_y = self.scaled(x, centre, slopes).total
        for axis in {c.axis for c in self.knowledge.components if c.axis is not None}:
            errors = np.zeros_like(x)
            errors[axis] = self.bars(axis).mean(0)
            slopes[axis] = slopes_in_x(
                lambda at: self.model(at, values), x, centre, errors, of_y
            )
        return slopes

    def scaled(self, x: Floats, prediction: Floats, slopes: Floats) -> Knowledge:
        """Return the errors of the residuals, for the model and its slopes at x."""

        def scaled(component: Component) -> Component:
            if component.axis is not None:
                # A true x above the measured one lowers the residuals.
                size = x[component.axis] if component.is_relative else 1
                return component.scaled(-slopes[component.axis] * size)
            return component.scaled(prediction) if component.is_relative else component

        return replace(
            self.knowledge, components=tuple(map(scaled, self.knowledge.components))
        )

    def frozen(
        self,
        adjusted: Floats,
        prediction: Floats,
        slopes: Floats,
        x_response: XResponse | None = None,
    ) -> dict[str, Any]:
        """Return the fields of a `FollowingResiduals` whose errors are frozen here.

        `adjusted` is x̂ and `slopes` is f′, each with a row per coordinate.
        """
        least = np.zeros_like(slopes)
        of_y = self.scaled(adjusted, prediction, least).total
        for axis in np.flatnonzero(slopes.any(1)).tolist():
            of_x = self.bars(axis).max(0)
            np.divide(_FLAT * of_y, of_x, least[axis], where=of_x > 0)
        slopes = np.where(np.abs(slopes) < least, least, slopes)
        model = Straightened(self, adjusted, slopes, x_response)
        return {
            "errors": factorise(self.scaled(adjusted, prediction, slopes)),
            "predict": model,
            "gradient": self.gradient and model.gradient,
            "model": model,
        }

    def first_guess(self, observed: Floats, values: Floats) -> dict[str, Any]:
        """Return the same fields for a first pass, from values that may be far off.

        The data stand in for the prediction. A point that would have no error gets a
        typical one.
        """
        centre = value_at(lambda at: self.model(at, values), self.x)
        slopes = np.nan_to_num(self.slopes(self.x, values, centre))
        lacking = self.scaled(self.x, observed, slopes).total == 0
        size = np.abs(observed).max() or 1.0
        widths = np.ptp(self.x, axis=1, keepdims=True)
        typical = size / np.where(widths > 0, widths, 1)
        fields = self.frozen(
            self.x,
            np.where(lacking, size, observed),
            np.where(lacking, typical, slopes),
        )
        return fields | {"last_move": Move(0 * self.x)}


@dataclass(frozen=True, eq=False)
class Straightened:
    """The prediction f(x̂) + f′ (x - x̂), with frozen slopes f′."""

    data: Unscaled
    adjusted: Floats  # x̂
    slopes: Floats
    x_response: XResponse | None = None

    def x_at(self, values: Floats) -> Floats:
        """Return x̂ for some parameter values."""
        return (
            self.adjusted + self.x_response.shifts(values)
            if self.x_response
            else self.adjusted
        )

    def __call__(self, values: Floats) -> Floats:
        x = self.x_at(values)
        rest = np.einsum("ij,ij->j", self.slopes, self.data.x - x)
        return np.asarray(self.data.model(x, values) + rest)

    def gradient(self, values: Floats) -> Floats:
        """Return its derivatives, from those that the model supplies."""
        data = self.data
        assert data.gradient is not None
        x = self.x_at(values)
        gradient = data.gradient(x, values)
        if self.x_response:
            change = data.slopes(x, values, data.model(x, values)) - self.slopes
            gradient = gradient + self.x_response.derivatives(values, change)
        return gradient


def _among_all(
    function: Callable[[Floats, Floats], Floats],
    every_x: Floats,
    index: Indices,
    x: Floats,
    values: Floats,
) -> Floats:
    """Return a function of all points at some of them, whose coordinates are `x`."""
    every_x = every_x.copy()
    every_x[:, index] = x
    return function(every_x, values)[..., index]
