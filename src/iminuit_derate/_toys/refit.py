"""Draw the data of some toys, and fit each."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import iminuit
import numpy as np
from numpy.typing import ArrayLike

from .._inference import Options, assess_factors, reweight
from .._problem import Point, Problem
from .._solvers import Linearisation, Profile, Quantity, descend, linearise, settle
from .._types import Floats, Sparse


class _Chi2:
    """A cost for Minuit whose problem each toy replaces."""

    errordef = 1.0

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def __call__(self, values: Floats) -> float:
        return self.problem(values)

    def slope(self, values: Floats) -> Floats:
        return self.problem.chi2_gradient(values)


class _Fit(NamedTuple):
    """One toy's minimum, over some parameters."""

    values: ArrayLike
    errors: ArrayLike
    chi2: float


class _Best(NamedTuple):
    """A toy at its minimum."""

    problem: Problem
    linear: Linearisation


class Sampler(NamedTuple):
    """A true covariance."""

    variables: Callable[[Floats], Floats]  # ξ, from columns of standard normals
    normals: int  # how many of those it takes
    root: Sparse | None  # turns ξ into errors of y; None if they are the fit's own


class Anew(NamedTuple):
    """How each toy chooses its own weights, as the user would."""

    options: Options  # of the unweighted fit
    target: Quantity | None
    errordef: float  # of the user's reweighted fit, by which all toys are judged


@dataclass(frozen=True)
class Study:
    """Everything a worker needs to run any of the toys."""

    problem: Problem
    point: Point
    held: list[list[int]]  # each set of parameters is held at the truth in one fit
    sampler: Sampler
    entropy: int
    # MIGRAD's strategy, tolerance and precision, or None for the descent.
    settings: tuple[int, float, float | None] | None
    anew: Anew | None = None

    def __call__(self, toys: range) -> Floats:
        """Return a row per toy: values, errors, χ², and Δχ² for each of `held`."""
        seeds = (np.random.SeedSequence(self.entropy, spawn_key=(i,)) for i in toys)
        generators = list(map(np.random.default_rng, seeds))
        normals = [rng.standard_normal(self.sampler.normals) for rng in generators]
        variables = self.sampler.variables(np.array(normals).T)
        free = self.point.free.tolist()
        rows = np.full((len(toys), 2 * len(free) + 1 + len(self.held)), np.nan)
        if self.anew or self.problem.follows_model:
            for row, own, rng in zip(rows, variables.T, generators, strict=True):
                with suppress(Exception):  # a failed fit, or a model's refusal
                    row[:] = self._from_scratch(self._toy(own, rng))
            return rows

        prediction = self.problem.real(self.problem.predict(self.point.values))[0]
        assert self.sampler.root is not None
        errors = (self.sampler.root @ variables).T
        data = [self.problem.data_with(prediction, own) for own in errors]
        cost = _Chi2(self.problem)
        varied = [free, *([i for i in free if i not in held] for held in self.held)]
        fitters = [self._fitter(cost, parameters) for parameters in varied]
        # The goodness of a reweighted fit is that of the unweighted one.
        plain = _Chi2(self.problem.unweighted or self.problem)
        test = self._fitter(plain, free) if self.problem.unweighted else None

        for row, observed in zip(rows, data, strict=True):
            cost.problem = cost.problem.with_data(observed)
            if test:
                plain.problem = plain.problem.with_data(observed)
            with suppress(Exception):  # a failed fit, or a model that refused a point
                best, *profiles = (fitter() for fitter in fitters)
                rises = [profile.chi2 - best.chi2 for profile in profiles]
                chi2 = test().chi2 if test else best.chi2
                row[:] = np.concatenate([best.values, best.errors, [chi2], rises])
        return rows

    def _toy(self, variables: Floats, rng: np.random.Generator) -> Problem:
        """Return the problem of one toy, with the ordinary weights."""
        plain = self.problem.unweighted or self.problem
        truth = self.point.values
        if self.sampler.root is None:
            return plain.toy(truth, variables)
        # Only x is drawn as the fit assumes it.
        admissible = plain.admissible
        in_x = np.concatenate(
            [
                np.take([c.axis is not None for c in errors.components], errors.owner)
                for errors in admissible.factorisations
            ]
        )
        assumed = admissible.assumed_variables(rng.standard_normal(len(in_x)))
        toy = plain.toy(truth, assumed * in_x)
        shifts = plain.data_with(0 * toy.observed, self.sampler.root @ variables)
        terms = [
            term.with_data(term.observed + shifts[rows])
            for term, rows in zip(toy.terms, toy.rows, strict=True)
        ]
        return Problem(terms)

    def _from_scratch(self, toy: Problem) -> Floats:
        """Return the row of a toy that finds its own errors and weights."""
        start = self.point
        if toy.follows_model:
            toy, values, is_settled = settle(toy, start)
            if not is_settled:
                raise ArithmeticError("The errors do not settle.")
            start = start._replace(values=values)
        anew = self.anew
        fit = unweighted = _Best(toy, _minimum(toy, start))
        scale = 1.0
        if anew:
            new = reweight(assess_factors(*unweighted, anew.options), anew.target)
            fit = _Best(new.problem, new.linear)
            # Its own errordef goes into its χ².
            scale = assess_factors(*fit, new.options).errordef / anew.errordef
        point = fit.linear.point

        rises = []
        for held in self.held:
            profile = Profile(*fit, np.searchsorted(point.free, held).tolist())
            offset = (self.point.values - point.values)[held]
            there = profile.lowest(offset)
            # An interval takes the larger errors of its two ends, but a contour does
            # not.
            is_interval = len(held) == 1
            rise = profile.eased_rise(offset, there)[0] if is_interval else there.rise
            rises.append(rise / scale)
        errors = fit.linear.errors * scale**0.5
        chi2 = unweighted.linear.chi2
        return np.concatenate([point.values[point.free], errors, [chi2], rises])

    def _fitter(self, cost: _Chi2, free: list[int]) -> Callable[[], _Fit]:
        """Return a function that fits these parameters to the cost's current data."""
        point = self.point
        if not free:
            return lambda: _Fit([], [], cost(point.values))
        if self.settings is None:
            return partial(_descend, cost, point._replace(free=np.array(free)))
        grad = cost.slope if self.problem.has_gradient else False
        m = iminuit.Minuit(cost, point.values, name=point.names, grad=grad)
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
    best = _minimum(cost.problem, start)
    return _Fit(best.point.values[start.free], best.errors, best.chi2)


def _minimum(problem: Problem, start: Point) -> Linearisation:
    best, converged, _ = descend(problem, linearise(problem, start))
    if not converged:
        raise ArithmeticError("The descent failed.")
    return best
