"""Sums of costs with derated terms."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import cast

import numpy as np
from iminuit.cost import Cost, CostSum
from numpy.typing import ArrayLike

from ..._facade import behind
from ..._formatting import pyplot
from ..._inference import Options, common_options
from ..._problem import Problem, Term
from ..._types import Arguments, Floats
from ..compat import adapter
from ..data import (
    Constraint,
    CostData,
    CostFunction,
    CostShell,
    Derated,
    Pooled,
    Summand,
    check_not_flattened,
    model_free_bound,
    overrides,
    stock_term,
)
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
        terms = [behind(c) if isinstance(c, CostShell) else stock_term(c) for c in self]
        calls = [cost if overrides(cost, "__call__") else None for cost in self]
        wrapped = [behind(cost) for cost in self if isinstance(cost, CostShell)]
        derated = [term for term in wrapped if isinstance(term, Derated)]
        for cost in self:
            if (
                isinstance(cost, CostShell)
                and behind(cost).functions
                and not cast(Cost, cost).npar
            ):
                raise ValueError(
                    "A function of *args has no names to match with the other terms "
                    "of a sum. Give them with DeratedCost(..., name=[...])."
                )
        self._inner = Summands(terms, derated, adapter.positions(self), calls)

    def visualize(self, args: ArrayLike, *more: object, **kwds: object) -> object:
        """Plot each term, as ``CostSum`` does."""
        pyplot()
        return CostSum.visualize(self, args, *more, **kwds)


class Summands(CostData):
    """Data sets and stock costs, each with its positions among the parameters."""

    def __init__(
        self,
        items: Sequence[Summand],
        derated: Sequence[Derated],  # those of them that are not known and independent
        positions: Sequence[Sequence[int]],
        calls: Sequence[Cost | None],  # where a user's subclass has its own value
    ) -> None:
        self.items = list(zip(items, positions, strict=True))
        self._calls = calls
        self._count = len({position for where in positions for position in where})
        self.datasets = derated
        if not self.datasets:
            raise ValueError(
                "A derated sum needs at least one DeratedLeastSquares or DeratedCost."
            )
        options = [data.options for data in self.datasets if data.has_options]
        super().__init__(common_options(options or [Options()]))
        self._versions = [data.version for data in self.datasets]
        self._pool: tuple[list[int], Pooled | None] | None = None

    def _pooled(self) -> tuple[list[int], Pooled | None]:
        """Return the terms that need a call each, and the constraints that do not."""
        if self._pool is None:
            constraints = {
                term: (item, where)
                for term, (item, where) in enumerate(self.items)
                if isinstance(item, Constraint)
                and not (self._calls[term] or item.knowledge.rule or item.follows_model)
                and len(item.index)
            }
            others = [
                term for term in range(len(self.items)) if term not in constraints
            ]
            self._pool = (
                others,
                Pooled([*constraints.values()]) if constraints else None,
            )
        return self._pool

    def chi2(self, args: Arguments) -> float:
        # Terms do not know their sums, so a sum looks for new errors when it is used.
        if (versions := [data.version for data in self.datasets]) != self._versions:
            self._versions = versions
            self._pool = None
            self.warn_if_outgrown()
        args = self._unpacked(args)
        others, pooled = self._pooled()
        total = pooled.chi2(np.ravel(args)) if pooled else 0.0
        for term in others:
            item, where = self.items[term]
            picked = _pick(args, where)
            call = self._calls[term]
            try:
                total += item.chi2(picked) if call is None else call(*picked)
            except ValueError as error:
                if "has shape" in str(error):  # ours or iminuit's, about a model
                    raise ValueError(f"In term {term} of the sum: {error}") from None
                raise
        return total

    def gradient(self, args: Arguments) -> Floats:
        args = self._unpacked(args)
        total = np.zeros(np.size(args))
        for item, where in self.items:
            if len(where):
                entries = where if len(args) == len(total) else slice(None)
                total[entries] += item.gradient(_pick(args, where))
        return total

    def bound(self) -> float:
        return model_free_bound(self.datasets)

    def _unpacked(self, args: Arguments) -> Arguments:
        """Return a value for each name, also if Minuit passes them as one array."""
        if self._count > 1 and len(args) == 1:
            args = np.ravel(args[0]).tolist()
        if len(args) != self._count:
            raise ValueError(
                f"The terms of the sum name {self._count} parameters, but it got "
                f"{len(args)} values. Give functions of an array their names, with "
                "name=."
            )
        return args

    @property
    def has_blocks(self) -> bool:
        return all(term.has_blocks for term in self.datasets)

    @property
    def functions(self) -> list[Summand]:
        return [item for item, _ in self.items if isinstance(item, CostFunction)]

    def learn_blocks(self, args: Arguments) -> None:
        args = self._unpacked(args)
        for item, where in self.items:
            item.learn_blocks(_pick(args, where))

    def problem(
        self, fixed: Sequence[bool], array_call: bool, use_grad: bool
    ) -> Problem:
        return super().problem(fixed, array_call and self._count == 1, use_grad)

    def terms(self, count: int) -> list[Term]:
        is_one_array = self._count == 1
        return [
            replace(term, positions=range(count) if is_one_array and where else where)
            for item, where in self.items
            for term in item.terms(count if is_one_array else len(where))
        ]

    @property
    def needs_passes(self) -> bool:
        return any(term.needs_passes for term in self.datasets)

    def freeze(self, terms: Iterator[Term]) -> None:
        for item, _ in self.items:
            item.freeze(terms)

    def check_stock_fit(self, parameters: Sequence[str]) -> None:
        for term in self.datasets:
            term.check_stock_fit(parameters)

    def fixed_values(self) -> list[tuple[str, float]]:
        return [pair for item, _ in self.items for pair in item.fixed_values()]

    def unchanging(self) -> list[object]:
        return [part for item, _ in self.items for part in item.unchanging()]

    def fingerprint(self) -> Hashable:
        return tuple(item.fingerprint() for item, _ in self.items)


def _pick(args: Arguments, positions: Sequence[int]) -> Arguments:
    return [args[position] for position in positions]
