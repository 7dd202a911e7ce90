"""What a search maximises: a quantile, or the tail probability at one value.

A factor needs the first, and a p-value the second. `value` is exact for given weights,
and `convex_bound` is a bound for all weights that they majorise. `steer` is rough, and
only guides a climb. The distribution is that of `_statistics/gchi2.py`.
"""

from dataclasses import dataclass

import numpy as np

from ..._statistics import (
    ROUGH,
    Spectrum,
    isf,
    quantiles,
    sf,
    shortfall,
    shortfall_level,
    tail,
)
from ..._types import Floats

# Beyond twice its mean, the tail of Σ d_i χ²₁ grows as the d_i become more unequal
# (Bakirov; Roosta-Khorasani and Székely, arXiv:1601.04731).
_FAR = 2


def is_far(spectrum: Spectrum, x: float) -> bool:
    """Return whether the tail at x bounds that of all weights that these majorise."""
    return x > _FAR * float(spectrum.mean)


@dataclass(frozen=True)
class Quantile:
    """The value that the statistic exceeds with probability `p`."""

    p: float

    def value(self, spectrum: Spectrum) -> float:
        """Return the target for one distribution."""
        return isf(spectrum, self.p)

    def convex_bound(self, spectrum: Spectrum) -> float:
        """Return a bound for all distributions whose weights these majorise."""
        quantile = isf(spectrum, self.p)
        edge = _FAR * float(spectrum.mean)
        return quantile if quantile >= edge else min(edge, shortfall(spectrum, self.p))

    def threshold(self, value: float) -> float:
        """Return the value of the statistic at which the target has this value."""
        return value

    def steer(self, spectra: Spectrum) -> tuple[Floats, Floats]:
        """Return rough scores, on a logarithmic scale, and their slopes."""
        x, at = quantiles(spectra, self.p, ROUGH)
        return np.log(x), at.slopes

    def probability(self, value: float) -> float:
        """Return the tail probability at which the target has this value."""
        return self.p


@dataclass(frozen=True)
class TailProbability:
    """The probability that the statistic exceeds `x`; methods as in `Quantile`."""

    x: float

    def value(self, spectrum: Spectrum) -> float:
        return sf(spectrum, self.x)

    def convex_bound(self, spectrum: Spectrum) -> float:
        return (sf if is_far(spectrum, self.x) else shortfall_level)(spectrum, self.x)

    def threshold(self, value: float) -> float:
        return self.x

    def steer(self, spectra: Spectrum) -> tuple[Floats, Floats]:
        at = tail(spectra, self.x, ROUGH)
        return at.log_sf, at.slopes

    def probability(self, value: float) -> float:
        return value


Target = Quantile | TailProbability
