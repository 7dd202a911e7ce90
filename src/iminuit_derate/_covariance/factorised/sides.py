"""The map between real and symmetric differences, for independent points."""

from dataclasses import dataclass

import numpy as np

from ..._types import Floats
from .residuals import ResidualMap

_UNDECIDED = 0.01  # errors: so near its value, a prediction is on neither side


@dataclass(frozen=True, eq=False)
class Sides(ResidualMap):
    """Points that each have their own error σ(d), so that e = d σ̄ / σ(d)."""

    minus: Floats
    plus: Floats
    mean: Floats  # σ̄, which the covariance has
    rule: str
    is_linear = False

    @property
    def _line(self) -> tuple[Floats, Floats]:
        """A and B of the PDG's σ(d) = A + B d."""
        both = self.plus + self.minus
        return 2 * self.plus * (self.minus / both), (self.plus - self.minus) / both

    def _error(self, d: Floats) -> Floats:
        if self.rule == "side":
            return np.where(d > 0, self.plus, self.minus)
        centre, slope = self._line
        return centre + slope * np.clip(d, -self.minus, self.plus)

    def stretch(self, d: Floats) -> Floats:
        """Return each point's ∂e/∂d."""
        error = self._error(d)
        if self.rule == "side":
            undecided = np.abs(d) < _UNDECIDED * self.mean
            larger = np.maximum(self.plus, self.minus)
            return self.mean / np.where(undecided, larger, error)
        inside = (-self.minus < d) & (d < self.plus)
        return self.mean / error * np.where(inside, self._line[0] / error, 1)

    def symmetric(self, d: Floats) -> Floats:
        return d * (self.mean / self._error(d))

    def real(self, e: Floats) -> Floats:
        pulls = e / self.mean
        if self.rule == "side":
            return pulls * self._error(pulls)
        centre, slope = self._line
        return pulls * (centre / (1 - slope * np.clip(pulls, -1, 1)))

    def stretched(self, d: Floats, slopes: Floats) -> Floats:
        return (slopes.T * self.stretch(d)).T

    def pulled_back(self, d: Floats, weights: Floats) -> Floats:
        return self.stretched(d, weights)
