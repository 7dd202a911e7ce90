"""The cost of a fit that comes from another fit, as `reweighted` and `without` give."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from copy import deepcopy
from dataclasses import replace

import iminuit
from iminuit.cost import Cost
from iminuit.util import describe
from numpy.typing import ArrayLike

from ..._facade import internal
from ..._inference import Assessment, Options
from ..._problem import Problem, Term
from ..._types import Floats
from ..compat import adapter
from ..data import Call, CostData, CostShell
from .from_fit import fit_like


class Derived(CostData):
    """One problem, which no edit of the user's cost reaches."""

    def __init__(
        self, problem: Problem, options: Options, origin: CostData, constant: float = 0
    ) -> None:
        super().__init__()
        self.options = options
        self.has_functions = origin.has_functions
        self._fixed_values = origin.fixed_values
        self._problem = problem
        self._constant = constant

    def problem(self, call: Call) -> Problem:
        return self._problem

    def terms(self, call: Call) -> list[Term]:
        return list(self._problem.terms)

    def value(self, call: Call) -> float:
        return self._problem(call.values) + self._constant

    def gradient(self, call: Call) -> Floats:
        return self._problem.chi2_gradient(call.values)

    def token(self) -> Hashable:
        return "derived"

    def unchanging(self) -> list[object]:
        return [self]

    def bound(self) -> float:
        return self._problem.coupling.model_free_bound

    @property
    def constant(self) -> float:
        return self._constant

    @property
    def needs_passes(self) -> bool:
        return self._problem.follows_model

    @property
    def fixed_values(self) -> list[tuple[str, float]]:
        return self._fixed_values

    @property
    def ndata(self) -> float:
        """The number of independent measurements."""
        return self._problem.ndata

    @property
    def has_gradient(self) -> bool:
        """Whether all models supply their derivatives."""
        return self._problem.has_gradient


class DerivedCost(CostShell, Cost):
    """The cost of such a fit. `original` is a private copy of the user's."""

    _inner: Derived

    def __init__(self, origin: Cost, data: Derived) -> None:
        if isinstance(origin, DerivedCost):
            self.original: Cost = origin.original
        else:
            shared = internal(origin).unchanging()
            self.original = deepcopy(origin, {id(part): part for part in shared})
        self._inner = data
        Cost.__init__(self, describe(origin, annotations=True), 0)

    def visualize(self, args: ArrayLike, *more: object, **kwds: object) -> object:
        """Plot all data and the model, as the user's cost does."""
        return self.original.visualize(args, *more, **kwds)

    def _ndata(self) -> float:
        return self._inner.ndata

    def _has_grad(self) -> bool:
        return self._inner.has_gradient


def derived_fit(
    m: iminuit.Minuit, data: Derived, make: Callable[..., iminuit.Minuit]
) -> iminuit.Minuit:
    """Return the Minuit that `make` builds of a derived cost, set up as `m` is."""
    return fit_like(m, DerivedCost(adapter.cost_of(m), data), make)


def ordinary(fit: Assessment) -> Assessment:
    """Return the fit with the ordinary weights, and without a grad that is wrong."""
    fit = fit.unweighted or fit
    if fit.linear.wrong_gradient:
        return replace(fit, problem=fit.problem.without_gradient())
    return fit
