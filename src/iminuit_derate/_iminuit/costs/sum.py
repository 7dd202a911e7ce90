"""Sums of costs with derated terms."""

from __future__ import annotations

from numbers import Real
from typing import cast

import numpy as np
from iminuit.cost import Cost, CostSum
from numpy.typing import ArrayLike

from ..._facade import internal
from ..._formatting import pyplot
from ..compat import adapter
from ..data import CostShell, Sum, Summand, check_not_flattened, overrides, stock_term
from ..minimum import migrad_and_hesse
from ..minuit import Minuit


class FittableCost(CostShell):
    """A derated cost that can be added to others and fitted."""

    def fit(self, *args: ArrayLike, **kwds: object) -> Minuit:
        """Run MIGRAD and HESSE from these starting values, and return the derated fit.

        Parameters
        ----------
        *args, **kwds
            Starting values and options, as for `Minuit`.
        """
        m = Minuit(self, *args, **kwds)
        migrad_and_hesse(m)
        return m

    def _sum_type(self) -> type[DeratedSum]:
        return DeratedSum

    def __add__(self, other: Cost | float) -> DeratedSum:
        return DeratedSum(self, other)

    def __radd__(self, other: Cost | float) -> DeratedSum:
        return DeratedSum(other, self)


class DeratedSum(FittableCost, CostSum):
    """The sum of costs of which at least one is derated. Build it with ``+``.

    Its value is the sum of the plain χ². Correlations between derated terms are
    unknown, unless their ``groups`` differ. Any of iminuit's own costs that is added
    as it is, such as a ``NormalConstraint``, is known and independent. A
    `DeratedConstraint` is independent of the other terms too.
    """

    def __init__(self, *items: Cost | float) -> None:
        costs = [float(item) if isinstance(item, Real) else item for item in items]
        for item in costs:
            check_not_flattened(item, as_term=True)
            for term in item if isinstance(item, CostSum) else [item]:
                check_not_flattened(term)
                if not isinstance(term, CostShell | float):
                    stock_term(term)  # refuse it before CostSum wraps it
        CostSum.__init__(self, *costs)
        terms = [
            internal(c) if isinstance(c, CostShell) else stock_term(c) for c in self
        ]

        for cost in self:
            if (
                isinstance(cost, CostShell)
                and internal(cost).has_functions
                and not cast(Cost, cost).npar
            ):
                raise ValueError(
                    "A function of *args has no names to match with the other terms "
                    "of a sum. Give them with DeratedCost(..., name=[...])."
                )
        summands = [
            Summand(
                data,
                np.array(where, int),
                cost if overrides(cost, "__call__") else None,
            )
            for data, where, cost in zip(
                terms, adapter.positions(self), self, strict=True
            )
        ]
        self._inner = Sum(summands)

    def visualize(self, args: ArrayLike, *more: object, **kwds: object) -> object:
        """Plot each term, as ``CostSum`` does."""
        pyplot()
        return CostSum.visualize(self, args, *more, **kwds)
