"""Draw the data of some toys, and fit each."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import iminuit
import numpy as np
from numpy.typing import ArrayLike

from .._basics import Floats
from .._model import Linearisation, Measurement, Point, Quantity, descend, linearise
from .._results import Options, assess_factors, reweight


class _Chi2:
    """The χ² of pseudo-data that can be replaced."""

    errordef = 1.0

    def __init__(self, measurement: Measurement) -> None:
        self.measurement = copy(measurement)  # whose data each toy replaces
        self.predict = measurement.predictor()

    def __call__(self, *values: float) -> float:
        pulls = self.measurement.pulls(self.predict(values))
        return float(pulls.dot(pulls))

    def slope(self, *values: float) -> Floats:
        return self.measurement.slope(np.array(values))


class _Fit(NamedTuple):
    """One toy's minimum, over some parameters."""

    values: ArrayLike
    errors: ArrayLike
    chi2: float


class Anew(NamedTuple):
    """How each toy chooses its own weights, as the user would."""

    options: Options  # of the unweighted fit
    target: Quantity | None
    errordef: float  # of the user's reweighted fit, by which all toys are judged


@dataclass(frozen=True)
class Study:
    """Everything a worker needs to run any of the toys."""

    measurement: Measurement
    point: Point
    held: list[list[int]]  # each set of parameters is held at the truth in one fit
    errors: Callable[[Floats], Floats]
    sources: int
    entropy: int
    settings: tuple[int, float, float | None] | None  # Minuit's, if it can be trusted
    anew: Anew | None = None

    def __call__(self, toys: range) -> Floats:
        """Return a row per toy: values, errors, χ², and Δχ² for each of `held`."""
        seeds = (np.random.SeedSequence(self.entropy, spawn_key=(i,)) for i in toys)
        normals = [
            np.random.default_rng(s).standard_normal(self.sources) for s in seeds
        ]
        truth = self.point.values
        free = self.point.free.tolist()
        errors = self.errors(np.array(normals).T).T
        prediction = self.measurement.predict(truth)
        data = [self.measurement.data_with(prediction, own) for own in errors]
        cost = _Chi2(self.measurement)
        varied = [free, *([i for i in free if i not in held] for held in self.held)]
        fitters = [self._fitter(cost, parameters) for parameters in varied]
        # The goodness of a reweighted fit is that of the unweighted one.
        plain = _Chi2(self.measurement.unweighted or self.measurement)
        test = self._fitter(plain, free) if self.measurement.unweighted else None
        rows = np.full((len(toys), 2 * len(free) + len(varied)), np.nan)
        for row, observed in zip(rows, data, strict=True):
            cost.measurement.observed = np.ascontiguousarray(observed)
            plain.measurement.observed = cost.measurement.observed
            with suppress(Exception):  # a failed fit, or a model that refused a point
                if self.anew:
                    row[:] = self._reweighted(self.anew, plain)
                    continue
                best, *profiles = (fitter() for fitter in fitters)
                rises = [profile.chi2 - best.chi2 for profile in profiles]
                chi2 = test().chi2 if test else best.chi2
                row[:] = np.concatenate([best.values, best.errors, [chi2], rises])
        return rows

    def _reweighted(self, anew: Anew, plain: _Chi2) -> Floats:
        """Return the row of a toy that is reweighted from its own best fit."""
        unweighted = assess_factors(*_minimum(plain, self.point), anew.options)
        new = reweight(unweighted, anew.target)
        fit = assess_factors(new.measurement, new.linear, new.options)
        point = fit.linear.point
        scale = fit.errordef / anew.errordef  # its own errordef goes into its χ²
        rises = [
            fit.profile(*(point.names[i] for i in held)).rise(
                (self.point.values - point.values)[held]
            )
            / scale
            for held in self.held
        ]
        errors = fit.linear.errors * scale**0.5
        chi2 = unweighted.linear.chi2
        return np.concatenate([point.values[point.free], errors, [chi2], rises])

    def _fitter(self, cost: _Chi2, free: list[int]) -> Callable[[], _Fit]:
        """Return a function that fits these parameters to the cost's current data."""
        point = self.point
        if not free:
            return lambda: _Fit([], [], cost(*point.values.tolist()))
        if self.settings is None:
            return partial(_descend, cost, point._replace(free=np.array(free)))
        grad = cost.slope if self.measurement.has_gradient else False
        m = iminuit.Minuit(cost, *point.values, name=point.names, grad=grad)
        m.strategy, m.tol, m.precision = self.settings
        m.limits = point.limits.tolist()
        m.values = point.values
        m.errors = np.where(point.errors > 0, point.errors, m.errors)
        m.fixed = [i not in free for i in range(m.npar)]
        return partial(_migrad, m, free)


def _migrad(m: iminuit.Minuit, free: list[int]) -> _Fit:
    if not m.reset().migrad().valid:
        raise ArithmeticError("MIGRAD failed.")
    return _Fit(m.values[free], m.errors[free], m.fval)


def _descend(cost: _Chi2, start: Point) -> _Fit:
    _, best = _minimum(cost, start)
    return _Fit(best.point.values[start.free], best.errors, best.chi2)


def _minimum(cost: _Chi2, start: Point) -> tuple[Measurement, Linearisation]:
    measurement = cost.measurement
    best, converged = descend(measurement, linearise(measurement, start))
    if not converged:
        raise ArithmeticError("The descent failed.")
    return measurement, best
