"""The adjusted x of each point: how it moves between passes, and its own error."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._covariance import Knowledge
from .._types import Floats

_WHOLE_MOVES = 5  # at first the parameters still change, and most fits need no more


class Move(NamedTuple):
    """How far a pass wanted to move each adjusted x, and the part that it took."""

    wanted: Floats
    part: Floats | float = 1.0
    number: int = 0

    def next(self, wanted: Floats) -> Move:
        """Return the next move, given how far this pass wants to go.

        Near a sharp peak, whole moves would swing to and fro for ever. So after the
        first few, the secant rule shortens them.
        """
        if self.number < _WHOLE_MOVES:
            return Move(wanted, 1.0, self.number + 1)
        ratio = np.divide(wanted, self.wanted, 0 * wanted, where=self.wanted != 0)
        part = self.part / (1 - np.clip(ratio, -9, 0.5))  # the secant rule
        return Move(wanted, np.minimum(part, 1), self.number + 1)


class XResponse(NamedTuple):
    """How x̂ follows the parameters, as far as correlated errors of x let it.

    If a peak moves, a shared scale of x can move with it at little cost. Were x̂ frozen,
    the χ² would only allow for that to first order, and be far too steep.
    """

    origin: Floats  # the parameter values at which it has not moved
    rates: Floats  # by coordinate, point and parameter
    reach: Floats  # the largest shift, so that x̂ stays where the model holds

    def _unlimited(self, values: Floats) -> Floats:
        return np.asarray(self.rates @ (values - self.origin))

    def shifts(self, values: Floats) -> Floats:
        """Return how far x̂ has moved, a row per coordinate."""
        return np.asarray(np.clip(self._unlimited(values), -self.reach, self.reach))

    def derivatives(self, values: Floats, slopes: Floats) -> Floats:
        """Return the derivatives of Σ slopes × shifts: parameters × points."""
        is_free = np.abs(self._unlimited(values)) < self.reach
        return np.asarray(np.einsum("aip,ai->pi", self.rates, slopes * is_free))


def errors_of_adjusted(scaled: Knowledge, slopes: Floats) -> Floats:
    """Return the errors of x̂ that differ from point to point, a row per coordinate."""
    total = np.zeros(slopes.shape[1])
    from_x = np.zeros_like(slopes)
    for component in scaled.components:
        if not component.is_shared_source:
            total = np.hypot(total, component.sigma)
            if component.axis is not None:
                from_x[component.axis] = np.hypot(
                    from_x[component.axis], component.sigma
                )
    # A point's y tells part of its error in x. This much is left of it.
    left = np.sqrt(1 - (from_x / np.where(total > 0, total, 1)) ** 2)
    return np.asarray(left * from_x / np.where(slopes != 0, np.abs(slopes), 1))
