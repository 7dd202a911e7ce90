"""Points whose errors follow the model: relative errors, and errors of x.

Both are a fixed covariance that is scaled point by point, by the prediction f or by its
slope f′ in x. Those are frozen, so that each pass is an ordinary fit. Left free inside
the χ², or taken from the data, they would bias it (D'Agostini, NIM A 346, 306).

For errors of x, the model is evaluated at the adjusted x̂ = x + V_x f′ V⁻¹ r, and
predicts f(x̂) + f′ (x - x̂). The fixed point is orthogonal distance regression. Relative
errors of x are fractions of x̂, since the measured x would bias the fit as the data do.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from .._covariance import factorise
from .._types import Flags, Floats
from .adjusted_x import Move, XResponse, errors_of_adjusted
from .frozen_errors import Straightened
from .residuals import Residuals
from .slopes_in_x import point_moved_by_others, value_at
from .term import Curve, Drawn, Term

_REACH = 10  # errors of x


@dataclass(frozen=True, eq=False, kw_only=True)
class FollowingResiduals(Residuals):
    """Residuals whose errors follow the model, frozen at one prediction."""

    model: Straightened
    last_move: Move
    is_pointwise: bool = False  # whether it was seen that each point has only its own x

    def _along_x(self, moves: Callable[[Any], Floats]) -> Floats:
        """Turn residuals that errors of x cause into shifts of x, a row per coordinate.

        `moves` takes a flag for each component, and returns the residuals from those.
        Dividing by the model's slope gives the shift.
        """
        axes = np.array(
            [-1 if c.axis is None else c.axis for c in self.errors.components]
        )
        shifts = np.zeros_like(self.model.slopes)
        for axis in set(axes.tolist()) - {-1}:
            np.divide(
                moves(axes == axis),
                self.model.slopes[axis],
                shifts[axis],
                where=self.model.slopes[axis] != 0,
            )
        return shifts

    def _adjustment(self, residuals: Floats, among: Flags | bool = True) -> Floats:
        """Return V_x f′ V⁻¹ r: the shifts of x that explain their share of residuals r.

        `among` can limit that to some components.
        """
        errors = self.errors
        weights = errors.weighting.weights(errors.weighting.whiten(residuals))
        return self._along_x(lambda chosen: errors.share(chosen & among, weights))

    def updated(self, values: Floats) -> Term:
        data = self.model.data
        model = partial(_at, data.model, values)
        before = self.model.x_at(values)
        prediction = self.predict(values)
        residuals = -self.errors.residual_map.symmetric(prediction - self.observed)
        move = self.last_move.next(data.x + self._adjustment(residuals) - before)
        adjusted = before + move.part * move.wanted
        if self.model.slopes.any():
            prediction = value_at(model, adjusted)
            if np.isnan(prediction).any():  # x̂ has left the model's range
                adjusted = np.where(np.isnan(prediction), before, adjusted)
                prediction = value_at(model, adjusted)
        slopes = data.slopes(adjusted, values, prediction)
        if not self.is_pointwise:
            self._check_pointwise(model, adjusted, prediction)
        self._check(values, adjusted, prediction, slopes)
        x_response = self.model.x_response and self.model.x_response._replace(
            origin=values.copy()
        )
        fields = data.frozen(adjusted, prediction, slopes, x_response)
        fields["gradient"] = self.gradient and fields["gradient"]
        # Where the model is flat, the check has shown nothing.
        return replace(self, is_pointwise=bool(slopes.any()), last_move=move, **fields)

    def select(self, rows: Flags, values: Floats) -> Term:
        index = np.flatnonzero(rows)
        old = self.model
        adjusted = old.x_at(values)
        prediction = old.data.model(adjusted, values)[index]
        fields = old.data.select(index).frozen(
            adjusted[:, index], prediction, old.slopes[:, index]
        )
        fields["gradient"] = self.gradient and fields["gradient"]
        curve = self.curve and self.curve._replace(x=self.curve.x[index])
        last_move = Move(0 * adjusted[:, index])
        return replace(
            self,
            observed=self.observed[index],
            curve=curve,
            last_move=last_move,
            **fields,
        )

    def scaled(self, factor: float) -> Term:
        data = self.model.data
        wider = data.knowledge.scaled(np.full(len(self.observed), factor))
        model = replace(self.model, data=data._replace(knowledge=wider))
        return replace(cast(FollowingResiduals, super().scaled(factor)), model=model)

    def with_moving_x(self, values: Floats, jacobian: Floats) -> Term:
        parts = self.errors.components
        tied = np.array([c.axis is not None and not c.is_diagonal for c in parts])
        if not tied.any():
            return self
        rates = np.stack([self._adjustment(-slopes, tied) for slopes in jacobian.T], -1)
        bars = [self.model.data.bars(axis).max(0) for axis in range(len(rates))]
        x_response = XResponse(values, rates, _REACH * np.array(bars))
        model = replace(self.model, x_response=x_response)
        gradient = self.gradient and model.gradient
        return replace(self, model=model, predict=model, gradient=gradient)

    def _check_pointwise(
        self, model: Callable[[Floats], Floats], x: Floats, prediction: Floats
    ) -> None:
        data = self.model.data
        errors = np.array([data.bars(axis).mean(0) for axis in range(len(x))])
        if not errors.any():
            return
        total = self.errors.knowledge.total
        point = point_moved_by_others(model, x, prediction, errors, total)
        if point is not None:
            raise ValueError(
                f"The prediction for {data.knowledge.place(point)} depends on the x of "
                "other points, which errors in x do not allow. If the model uses a "
                "value such as x.mean() or x[0], work that out once, outside it."
            )

    def _check(
        self, values: Floats, x: Floats, prediction: Floats, slopes: Floats
    ) -> None:
        """Refuse a model that leaves a point without a slope, or without an error."""
        data = self.model.data
        place = data.knowledge.place
        lacking = ~np.isfinite(slopes).all(0) | ~np.isfinite(prediction)
        has_errors = np.any(
            [data.bars(axis).any(0) for axis in range(len(slopes))], axis=0
        )
        if has_errors.any() and not slopes.any():
            # It may be flat at these values alone, as a line whose slope is fixed to 0.
            others = 1.1 * values + 0.1
            centre = value_at(partial(_at, data.model, others), data.x)
            if not data.slopes(data.x, others, centre).any():
                lacking = has_errors
        if lacking.any():
            raise ValueError(
                f"The model has no slope in x at {place(int(lacking.argmax()))}: it "
                "jumps there, has no value beside it, or does not use x. Give it a "
                "smooth dependence on x, or give that point no error in x."
            )
        is_exact = data.scaled(x, prediction, slopes).total == 0
        if is_exact.any():
            point = int(is_exact.argmax())
            cause = "its slope in x" if has_errors[point] else "the prediction"
            raise ValueError(
                f"The total error of {place(point)} is zero, since {cause} is zero "
                "there. Add an error that does not depend on the model, or mask the "
                "point."
            )

    def with_scattered_x(self, side: int) -> Term:
        knowledge = self.errors.knowledge
        errors = errors_of_adjusted(knowledge, self.model.slopes)
        if not errors.any():
            return self
        signs = np.random.default_rng(0).choice([-side, side], errors.shape)
        data = self.model.data

        def or_nan(x: Floats, values: Floats) -> Floats:
            return value_at(partial(_at, data.model, values), x)

        there = self.model.adjusted + signs * errors
        predict = replace(self.model, data=data._replace(model=or_nan), adjusted=there)

        # A shared source that is scaled at x̂ scatters with it, and so takes no part.
        fixed = tuple(
            component
            for component in knowledge.components
            if not (component.is_shared_source and component.follows_model)
        )
        term = replace(self, predict=predict, gradient=None)
        if len(fixed) < len(knowledge.components):
            with suppress(ValueError):  # a point would be left without an error
                rest = factorise(replace(knowledge, components=fixed))
                term = replace(term, errors=rest)
        return term

    def toy(self, values: Floats, variables: Floats) -> Term:
        errors = self.errors
        true_x = self.model.adjusted
        truth = self.model.data.model(true_x, values)
        in_x = self._along_x(
            lambda chosen: errors.root @ (variables * chosen[errors.owner])
        )
        observed = truth - errors.residual_map.real(-(errors.root @ variables))
        observed -= (self.model.slopes * in_x).sum(0)
        data = self.model.data._replace(x=true_x - in_x)
        return replace(self, observed=observed, **data.first_guess(observed, values))

    def drawn(self, prediction: Floats) -> Drawn | None:
        curve = self.curve
        if curve and (bars := self.model.data.bars(0)).any():
            curve = Curve(curve.x, curve.model, bars)
        return Drawn(self.observed, prediction, "y", curve)

    def assumptions(self, is_tested: bool) -> list[str]:
        components = self.model.data.knowledge.components
        sentences = super().assumptions(is_tested)
        if any(component.is_relative for component in components):
            sentences.append(
                "Relative errors scale with the fitted model, not the data."
            )
        if any(component.axis is not None for component in components):
            sentences.append("The errors of x are independent of those of y.")
        return sentences


def _at(model: Callable[[Floats, Floats], Floats], values: Floats, x: Floats) -> Floats:
    return model(x, values)
