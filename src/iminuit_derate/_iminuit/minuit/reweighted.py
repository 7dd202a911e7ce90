"""A new fit of the same data and model, with the weights that suit the worst case."""

from collections.abc import Callable, Hashable
from copy import deepcopy
from dataclasses import replace
from typing import cast

import iminuit
import numpy as np
from iminuit.cost import Cost
from iminuit.util import describe
from numpy.typing import ArrayLike

from ..._facade import internal
from ..._inference import (
    Assessment,
    Options,
    Redo,
    Reweighted,
    assess,
    assess_factors,
    doubts_about_test,
    reweight,
)
from ..._output import gains_table
from ..._problem import Point, Problem, Term
from ..._solvers import (
    Linearisation,
    Quantity,
    Tangent,
    descend,
    one_estimate,
    weighted_as,
)
from ..._types import Floats
from ..compat import adapter
from ..data import Call, CostData, CostShell
from .from_fit import fit_like


class _Reweighted(CostData):
    """The reweighted χ² of data that no later edit reaches."""

    def __init__(
        self,
        origin: Assessment,
        new: Reweighted,
        target: Quantity | None,
        least: float,
        has_functions: bool,
    ) -> None:
        super().__init__()
        self.options = new.options
        self.origin = origin
        self.has_functions = has_functions
        self.weighted = new.problem
        self.gains = gains_table(origin, new, target)
        if callable(target):
            slopes = one_estimate(origin.linear, target).slopes[:, 0]
            target = Tangent(slopes, origin.linear.point.free)
        self.doubts = new.doubts
        self.redo = Redo(target) if new.is_curved else None
        # The cost's minimum stays that of the unweighted fit, as its goodness does.
        is_zero = self.weighted.unweighted and self.weighted.takes_any_weights
        self._constant = least - (0 if is_zero else new.linear.chi2)

    @property
    def constant(self) -> float:
        return self._constant

    def problem(self, call: Call) -> Problem:
        return self.weighted

    def terms(self, call: Call) -> list[Term]:
        return list(self.weighted.terms)

    def value(self, call: Call) -> float:
        return self.weighted(call.values) + self.constant

    def gradient(self, call: Call) -> Floats:
        return self.weighted.chi2_gradient(call.values)

    def unchanging(self) -> list[object]:
        return [self]

    def token(self) -> Hashable:
        return "frozen"

    def bound(self) -> float:
        return self.weighted.coupling.model_free_bound

    def check_parameters(self, point: Point) -> None:
        released = np.setdiff1d(point.free, self.origin.linear.point.free)
        if len(released):
            raise ValueError(
                f"Parameter {point.names[released[0]]!r} was fixed when the weights "
                "were chosen, so they say nothing about it. Release it in the "
                "unweighted fit, and reweight that."
            )

    def assess(
        self, problem: Problem, linear: Linearisation, options: Options
    ) -> Assessment:
        fit = assess(problem, linear, options)
        origin = self.origin
        is_same = _constraints(linear.point) == _constraints(origin.linear.point)
        plain_options = replace(options, poi=origin.options.poi)
        if not is_same or plain_options != origin.options:
            plain = origin.problem
            best = descend(plain, weighted_as(plain, linear)).linear
            origin = assess_factors(plain, best, plain_options)
        doubts = [*self.doubts, *doubts_about_test(origin)]
        fit = replace(fit.with_doubts(doubts), gof=origin.gof, unweighted=origin)
        return replace(fit, gains=self.gains, redo=self.redo) if is_same else fit


def _constraints(point: Point) -> Hashable:
    """Return something that changes with the limits and the fixed parameters."""
    fixed = np.delete(point.values, point.free)
    return tuple(point.free), tuple(fixed), tuple(point.limits.flat)


class ReweightedCost(CostShell, Cost):
    """The cost of a reweighted fit. `original` is a private copy of the user's."""

    _inner: _Reweighted

    def __init__(self, original: Cost, data: _Reweighted) -> None:
        self.original = original
        self._inner = data
        Cost.__init__(self, describe(original, annotations=True), 0)

    def visualize(self, args: ArrayLike, *more: object, **kwds: object) -> object:
        """Plot data and model as the unweighted cost does."""
        return self.original.visualize(args, *more, **kwds)

    def _ndata(self) -> float:
        return cast(float, self.original.ndata)

    def _has_grad(self) -> bool:
        return self._inner.weighted.has_gradient


def reweighted(
    m: iminuit.Minuit,
    fit: Assessment,
    target: Quantity | None,
    make: Callable[..., iminuit.Minuit],
) -> iminuit.Minuit:
    """Return the fit that `make` builds from the best weights for a target."""
    cost, origin = _snapshot(adapter.cost_of(m), fit)
    new = reweight(origin, target)
    if callable(target):
        origin.warn_if_bent(target, one_estimate(origin.linear, target))

    values = origin.linear.point.values
    point = new.linear.with_steps(new.linear.point.values)
    least = origin.problem(values) + internal(cost).constant
    data = _Reweighted(origin, new, target, least, internal(cost).has_functions)
    best = fit_like(m, ReweightedCost(cost, data), make)
    best.values = point.values
    best.errors = point.errors
    if new.problem.takes_any_weights:
        best.gauss_newton()
    elif new.problem.unweighted or best.hesse().derating is None:
        best.migrad()
    if best.derating is None:
        raise RuntimeError("The reweighted fit has failed. Quote the unweighted one.")
    return best


def _snapshot(cost: Cost, fit: Assessment) -> tuple[Cost, Assessment]:
    """Return the unweighted cost and its assessment, apart from the user's objects."""
    if fit.unweighted:
        return cost.original, fit.unweighted
    cost = deepcopy(cost, {id(part): part for part in internal(cost).unchanging()})
    if fit.linear.wrong_gradient:
        return cost, replace(fit, problem=fit.problem.without_gradient())
    return cost, fit
