"""The one loop for weights that depend on the fit: update them, refit, and repeat.

Weights depend on the fit if errors follow the model, and if they are the best ones for
a curved model.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._problem import Point, Problem
from .._types import Floats
from .descent import NOTICEABLE, descend_quickly
from .linearisation import Linearisation, linearise, linearise_quickly
from .steps import newton_step

_SETTLED = 1e-3  # errors: a smaller move of the parameters ends the passes
_MOST_PASSES = 60
_MOST_UPDATES = 30  # of the adjusted x alone


class Pass(NamedTuple):
    """The outcome of one pass: weights that were frozen, and the fit with them."""

    problem: Problem  # with the weights of that pass
    values: Floats  # of all parameters, where it ended
    is_settled: bool


def refit_until_settled(
    plain: Problem,
    values: Floats,
    refit: Callable[[Problem, Floats], Pass],
    most: int,
) -> Pass:
    """Freeze the errors where the last pass ended, and `refit`, up to `most` times."""
    for _ in range(most):
        plain = plain.updated(values)
        last = refit(plain, values)
        if last.is_settled:
            break
        values = last.values
    return last


def settle(plain: Problem, start: Point) -> Pass:
    """Return the fit whose errors are frozen at its own best fit."""
    return refit_until_settled(plain, start.values, _OneStep(start), _MOST_PASSES)


class _OneStep:
    """A refit by one Gauss-Newton step. More are wasted on errors that will change."""

    def __init__(self, start: Point) -> None:
        self._point = start
        self._linear: Linearisation | None = None  # of the last pass
        self._last_step = np.zeros(len(start.free))
        self._last_chi2 = np.inf
        self._length = 1.0

    def __call__(self, plain: Problem, values: Floats) -> Pass:
        point = self._point._replace(values=values)
        near = self._linear
        linear = (
            linearise_quickly(plain, near, point) if near else linearise(plain, point)
        )
        plain = plain.with_moving_x(linear.point, linear.jacobian)
        self._point = linear.with_steps(values)
        self._linear = linear
        moved, gain = newton_step(linear)
        enough = _SETTLED + 2 * linear.noise
        # The adjusted x can still move while the parameters do not.
        is_steady = (
            abs(linear.chi2 - self._last_chi2)
            < enough * max(abs(linear.chi2), 1) ** 0.5
        )
        self._last_chi2 = linear.chi2
        if gain < enough**2:
            return Pass(plain, moved, is_steady)
        # At a kink of an asymmetric error, only the damped steps shrink.
        if gain < NOTICEABLE and gain * self._length**2 < enough**2:
            return Pass(plain, self._damped(linear, moved), is_steady)
        if gain > 1 and not plain.chi2(moved) < linear.chi2 - gain / 2:
            moved = descend_quickly(plain, linear).linear.point.values
        return Pass(plain, self._damped(linear, moved), False)

    def _damped(self, linear: Linearisation, moved: Floats) -> Floats:
        """Return the next values, with shorter steps if the passes swing to and fro."""
        point = linear.point
        step = (moved - point.values)[point.free]
        now, before = (
            linear.design @ (s * linear.lengths) for s in (step, self._last_step)
        )
        if now @ before < -0.5 * before @ before:
            self._length /= 2
        self._last_step = step
        return point.moved(self._length * step)


def frozen_at(plain: Problem, values: Floats) -> Problem:
    """Return the problem whose errors belong to these values, without a fit."""
    chi2 = np.inf
    for _ in range(_MOST_UPDATES if plain.follows_model else 0):
        plain = plain.updated(values)
        before = chi2
        chi2 = plain.chi2(values)
        if abs(chi2 - before) < _SETTLED**2 * (1 + abs(chi2)):
            break
    return plain
