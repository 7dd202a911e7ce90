"""How the difference of a prediction and the data becomes a χ².

The covariance is built from the mean σ̄ of each error's two sides. A real difference d,
prediction minus value, then counts as a symmetric one e, and the χ² is ‖W e‖². All that
knows of asymmetric errors is the map between d and e.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Indices


class ResidualMap:
    """The map between d and e. This one is the identity, for symmetric errors."""

    is_linear = True

    def symmetric(self, d: Floats) -> Floats:
        """Return e: what a real difference counts as."""
        return d

    def real(self, e: Floats) -> Floats:
        """Return the real difference d that counts as the symmetric one e."""
        return e

    def stretched(self, d: Floats, slopes: Floats) -> Floats:
        """Return ∂e/∂d times a change of the prediction, or times each column."""
        return slopes

    def pulled_back(self, d: Floats, weights: Floats) -> Floats:
        """Return (∂e/∂d)ᵀ w: the weights of the real differences, given those of e."""
        return weights

    def is_solved(self, d: Floats) -> bool:
        """Return whether e is found. Otherwise the larger sides take its place."""
        return True

    @staticmethod
    def joined(maps: Sequence[ResidualMap], sizes: Sequence[int]) -> ResidualMap:
        """Return the map of consecutive data sets."""
        if len(maps) == 1 or all(own.is_linear for own in maps):
            return maps[0]
        ends = np.cumsum(sizes)
        rows = [
            np.arange(end - size, end) for end, size in zip(ends, sizes, strict=True)
        ]
        return Patchwork(list(zip(rows, maps, strict=True)))


@dataclass(frozen=True, eq=False)
class Patchwork(ResidualMap):
    """Maps that each act on some of the points. Other points are symmetric."""

    patches: list[tuple[Indices, ResidualMap]]
    is_linear = False

    def _each(self, method: str, *arrays: Floats) -> Floats:
        result = arrays[-1].copy()
        for points, own in self.patches:
            result[points] = getattr(own, method)(*(a[points] for a in arrays))
        return result

    def symmetric(self, d: Floats) -> Floats:
        return self._each("symmetric", d)

    def real(self, e: Floats) -> Floats:
        return self._each("real", e)

    def stretched(self, d: Floats, slopes: Floats) -> Floats:
        return self._each("stretched", d, slopes)

    def pulled_back(self, d: Floats, weights: Floats) -> Floats:
        return self._each("pulled_back", d, weights)

    def is_solved(self, d: Floats) -> bool:
        return all(own.is_solved(d[points]) for points, own in self.patches)
