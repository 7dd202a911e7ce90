"""The generalised χ² distribution: that of Q = Σ d_i χ²(m_i), with weights d_i ≥ 0.

With K the cumulant generating function of Q,

    P(Q > x) = 1/(2πi) ∫ exp(K(s) - s x) / s ds

along a path that crosses the real axis right of 0. Crossing left of 0 gives
-P(Q ≤ x). The path here crosses at the integrand's saddle point, so nothing cancels
and the smaller tail keeps its relative precision.

The last axis of `weights` runs over the terms. Other axes are separate distributions.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._scipy import scipy
from .._types import Flags, Floats


class Path(NamedTuple):
    """Trapezoid rule on the upper half of a hyperbola, in units of the saddle width."""

    nodes: NDArray[np.complex128]
    weights: NDArray[np.complex128]
    tolerance: float  # last Newton step of a quantile; the error left is its square
    aim: float  # last Newton step towards the saddle point, in its widths


def _hyperbola(count: int, step: float, tolerance: float, aim: float) -> Path:
    # The integrand decays in directions between 45° and 90°. Aiming at the middle
    # gives the trapezoid rule its widest strip of analyticity.
    bend = np.tan(np.pi / 8)
    t = step * (np.arange(count) + 0.5)
    nodes = bend * (np.cosh(t) - 1) + 1j * np.sinh(t)
    weights = (np.cosh(t) - 1j * bend * np.sinh(t)) * step / np.pi
    return Path(nodes, weights, tolerance, aim)


EXACT = _hyperbola(110, 0.07, 1e-6, 0.1)
ROUGH = _hyperbola(16, 0.27, 0.05, 0.5)  # enough to steer a search


class Spectrum(NamedTuple):
    """Weights d_i and their multiplicities m_i."""

    weights: Floats
    counts: Floats

    @classmethod
    def of(cls, weights: ArrayLike, counts: ArrayLike = 1) -> "Spectrum":
        """Return the spectrum of one distribution, without the terms that vanish."""
        d = np.asarray(weights, float)
        m = np.ones(d.shape) * np.asarray(counts)
        keep = (d > 0) & (m > 0)
        return cls(d[keep], m[keep])

    @property
    def mean(self) -> Floats:
        """The mean of Q."""
        return self.weights @ self.counts

    def plus(self, other: "Spectrum") -> "Spectrum":
        """Return the spectrum of the sum with one independent variable."""
        if not len(other.counts):
            return self
        counts = np.concatenate([self.counts, other.counts])
        weights = np.empty((*self.weights.shape[:-1], len(counts)))
        own = len(self.counts)
        weights[..., :own] = self.weights
        weights[..., own:] = other.weights
        return Spectrum(weights, counts)


def _upper_saddle(d: Floats, m: Floats, x: Floats, aim: float) -> tuple[Floats, Floats]:
    """Return s > 0 with K'(s) - 1/s ≈ x, and 1 - 2 d s, for weights with maximum 1.

    With 1/s = 2 + e, that is Σ 2 m d² / (e + 2 - 2d) = e + 2 + x - mean. In reciprocal
    form it is concave, and Newton's method converges monotonically from the start.
    """
    shift = 2 + x - d @ m
    poles = 2 - 2 * d
    residues = 2 * d * d
    top = 2 * m[d.argmax(-1)]
    e = 2 * top / (shift + np.sqrt(shift * shift + 4 * top))
    for _ in range(100):
        inverse = 1 / (e[:, None] + poles)
        terms = residues * inverse
        h = terms @ m
        line = 1 / (e + shift)
        step = (line - 1 / h) / ((terms * inverse) @ m / (h * h) + line * line)
        e = e + step
        if max((step * np.sqrt(top + h) / e).tolist()) < aim:
            break
    s = 1 / (2 + e)
    return s, (e[:, None] + poles) * s[:, None]


def _lower_saddle(d: Floats, m: Floats, x: Floats, aim: float) -> tuple[Floats, Floats]:
    """Return the same for s = -e / x < 0, where Σ m d / (x + 2 d e) + 1 / e = 1."""
    w = d / x[:, None]
    e = np.ones(len(d))
    for _ in range(100):
        terms = w / (1 + 2 * w * e[:, None])
        h = terms @ m + 1 / e
        curvature = 2 * terms**2 @ m + 1 / e**2
        step = h * (h - 1) / curvature
        e = e + step
        if max((step * np.sqrt(curvature)).tolist()) < aim:
            break
    return -e / x, 1 + 2 * w * e[:, None]


def _saddle(d: Floats, m: Floats, x: Floats, aim: float) -> tuple[Floats, Floats]:
    """Return the saddle point on the side of the smaller tail."""
    upper = x >= d @ m
    count = np.count_nonzero(upper)
    if count in (0, len(x)):
        return (_upper_saddle if count else _lower_saddle)(d, m, x, aim)
    s = np.empty_like(x)
    gaps = np.empty_like(d)
    for rows, side in ((upper, _upper_saddle), (~upper, _lower_saddle)):
        s[rows], gaps[rows] = side(d[rows], m, x[rows], aim)
    return s, gaps


class Tail:
    """Distributions at one value x > 0 each. All figures have a row for each."""

    def __init__(self, spectrum: Spectrum, x: ArrayLike, path: Path = EXACT) -> None:
        m = spectrum.counts
        d = spectrum.weights.reshape(-1, len(m))
        self._scale = scale = np.maximum.reduce(d, -1)
        d = d / scale[:, None]
        value = np.asarray(x) / scale
        s, self._gaps = _saddle(d, m, value, path.aim)
        rates = 2 * d / self._gaps
        width = (1 / (s * s) + 0.5 * (rates * rates) @ m) ** -0.5
        z = width[:, None] * path.nodes

        # log(1 - rate z) in real arithmetic: NumPy's complex log1p loses small
        # arguments, which large multiplicities would amplify.
        real = z.real[..., None] * rates[:, None]
        imag = z.imag[..., None] * rates[:, None]
        modulus = real * (real - 2) + imag * imag
        real = 1 - real
        logs = 0.5j * (np.arctan2(imag, real) @ m) - 0.25 * (np.log1p(modulus) @ m)
        self._terms = terms = np.exp(logs - z * value[:, None]) * path.weights
        self._factors = real, imag, modulus
        self._nodes = s[:, None] + z
        self._surplus = d @ m - value
        self._log_peak = np.log(width) - 0.5 * np.log(self._gaps) @ m - s * value
        self._density = np.add.reduce(terms.real, -1)
        self._area = np.abs(np.add.reduce((terms / self._nodes).real, -1))
        self._upper = s > 0
        self._log_smaller: Floats = self._log_peak + np.log(self._area)

    def _log_tail(self, is_smaller: Flags) -> Floats:
        if np.count_nonzero(is_smaller) == len(is_smaller):
            return self._log_smaller
        larger = np.log1p(-np.exp(self._log_smaller))
        return np.where(is_smaller, self._log_smaller, larger)

    @property
    def log_sf(self) -> Floats:
        """log P(Q > x)."""
        return self._log_tail(self._upper)

    @property
    def log_cdf(self) -> Floats:
        """log P(Q ≤ x)."""
        return self._log_tail(~self._upper)

    @property
    def log_pdf(self) -> Floats:
        """The logarithm of the density."""
        return np.asarray(self._log_peak + np.log(self._density / self._scale))

    @property
    def slopes(self) -> Floats:
        """∂x/∂d_i at fixed probability, per unit of multiplicity."""
        (real, imag, modulus) = self._factors
        terms = self._terms[:, None]
        square = 1 + modulus
        pulls = terms.real @ (real / square) - terms.imag @ (imag / square)
        return np.asarray(pulls[:, 0] / (self._gaps * self._density[:, None]))

    @property
    def excess(self) -> Floats:
        """E[Q - x | Q > x]."""
        moment = (self._terms / self._nodes**2).real.sum(-1)
        larger = -np.expm1(self._log_smaller)
        below = (self._surplus + moment * np.exp(self._log_peak)) / larger
        return np.asarray(
            np.where(self._upper, moment / self._area, below) * self._scale
        )


def tail(spectrum: Spectrum, x: ArrayLike, path: Path = EXACT) -> Tail:
    """Return the tails and their derivatives at x > 0."""
    return Tail(spectrum, x, path)


def _first_guess(spectrum: Spectrum, p: float) -> Floats:
    """Return the quantile of a scaled χ² with two of the moments, or shifted, three."""
    m = spectrum.counts
    d = spectrum.weights.reshape(-1, len(m))
    squares = d * d
    mean = d @ m
    second = squares @ m
    unit = second / mean if p > 0.3 else (squares * d) @ m / second
    ndof = second / (unit * unit)
    guess: Floats = unit * scipy.special.chdtri(ndof, p)
    return guess if p > 0.3 else guess + (mean - unit * ndof)


def quantiles(spectrum: Spectrum, p: float, path: Path = EXACT) -> tuple[Floats, Tail]:
    """Return the values exceeded with probability p, and the tails next to them."""
    x = _first_guess(spectrum, p)
    for _ in range(100):
        at = tail(spectrum, x, path)
        log_p = at.log_sf if p <= 0.5 else at.log_cdf
        miss = log_p - math.log(p) if p <= 0.5 else math.log1p(-p) - log_p
        step = miss * np.exp(log_p - at.log_pdf) / x
        if max(np.abs(step).tolist()) < path.tolerance:
            return x * (1 + step), at
        x = x * np.where(
            step < 0, np.exp(np.minimum(np.maximum(step, -3), 0)), 1 + step
        )
    raise ArithmeticError(f"The generalised χ² quantile at p={p:g} did not converge.")


def isf(spectrum: Spectrum, p: float) -> float:
    """Return the value that Q exceeds with probability p."""
    if not spectrum.weights.any():
        return 0.0
    if len(spectrum.counts) == 1:
        return float(spectrum.weights[0] * scipy.special.chdtri(spectrum.counts[0], p))
    return float(quantiles(spectrum, p)[0][0])


def sf(spectrum: Spectrum, x: float) -> float:
    """Return P(Q > x)."""
    largest = spectrum.weights.max(initial=0)
    if x <= 1e-40 * largest:
        return 1.0
    if x > 1e40 * largest:
        return 0.0
    if len(spectrum.counts) == 1:
        return float(scipy.special.chdtrc(spectrum.counts[0], x / largest))
    return float(np.exp(tail(spectrum, x).log_sf[0]))


def shortfall(spectrum: Spectrum, p: float) -> float:
    """Return the mean of Q over its upper tail of probability p."""
    x, at = quantiles(spectrum, p)
    return float(x[0] + at.excess[0])


def shortfall_level(spectrum: Spectrum, x: float) -> float:
    """Return the tail probability whose shortfall is x, or 1 if there is none."""

    def surplus(start: float) -> float:
        return start + float(tail(spectrum, start).excess[0]) - x

    if x <= spectrum.mean * (1 + 1e-6):
        return 1.0
    return sf(spectrum, x) and sf(
        spectrum, scipy.optimize.brentq(surplus, 1e-20 * x, x)
    )
