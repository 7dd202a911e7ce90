"""The content of a sum of costs."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from iminuit.cost import Cost

from ..._inference import Options, common_options
from ..._problem import Problem, Term, WrongShape
from ..._types import Floats, Indices
from .bound import HasErrors
from .call import Call
from .constraint import Constraint
from .cost_data import CostData
from .dataset import Dataset


class Summand(NamedTuple):
    """One cost of a sum."""

    data: CostData
    positions: Indices  # of its parameters, among the names of the sum
    own_call: Cost | None  # the cost, if a user's subclass has its own ``__call__``


class Sum(CostData):
    """Data sets, functions and stock costs, whose parameters are matched by name."""

    def __init__(self, summands: Sequence[Summand]) -> None:
        super().__init__()
        self._summands = summands
        self._members = members = [summand.data for summand in summands]
        self._count = len(
            {i for summand in summands for i in summand.positions.tolist()}
        )
        if not self.open_errors:
            raise ValueError(
                "A derated sum needs at least one DeratedLeastSquares or DeratedCost."
            )
        options = [
            data.options for data in members if data.has_options and data.open_errors
        ]
        self.options = common_options(options or [Options()])
        self.has_functions = any(data.has_functions for data in members)
        self.has_own_value = any(
            s.own_call is not None or s.data.has_own_value for s in summands
        )
        self._tables = [data for data in members if isinstance(data, Dataset)]
        self._tokens = [data.token() for data in self._tables]
        # In a direct call, all plain constraints are evaluated as one problem.
        self._constraints = [s for s in summands if _is_plain_constraint(s)]
        self._joined: Problem | None = None

    def _follow_members(self) -> None:
        """Look for edits of the data sets, which do not know the sums they are in."""
        tokens = [data.token() for data in self._tables]
        if tokens != self._tokens:
            self._tokens = tokens
            self._joined = None
            self.stock_fits.warn_if_outgrown(self.bound)

    def _share_of(self, summand: Summand, call: Call) -> tuple[Indices, Call]:
        """Return a cost's positions in a call of the sum, and its own call."""
        if self._count == 1 and len(summand.positions):  # that name may be an array
            return call.positions, call
        if self._count > 1 and len(call.values) != self._count:
            raise ValueError(
                f"The terms of the sum name {self._count} parameters, but it got "
                f"{len(call.values)} values. Give functions of an array their names, "
                "with name=."
            )
        return summand.positions, Call(call.values[summand.positions])

    def _terms_of(
        self, summand: Summand, call: Call, number: int | None = None
    ) -> list[Term]:
        positions, own = self._share_of(summand, call)
        terms = summand.data.terms(own)
        return [replace(term, positions=positions, number=number) for term in terms]

    def terms(self, call: Call) -> list[Term]:
        self._follow_members()
        numbered = enumerate(self._summands)
        return [t for i, summand in numbered for t in self._terms_of(summand, call, i)]

    def value(self, call: Call) -> float:
        self._follow_members()
        if self._constraints and self._joined is None:
            self._joined = Problem(
                [t for s in self._constraints for t in self._terms_of(s, call)]
            )
        total = self._joined(call.values) if self._joined else 0.0
        for number, summand in enumerate(self._summands):
            if _is_plain_constraint(summand):
                continue
            own = self._share_of(summand, call)[1]
            try:
                if summand.own_call is None:
                    total += summand.data.value(own)
                else:
                    total += summand.own_call(*own.args)
            except WrongShape as error:
                raise error.in_term(number) from None
        return total

    def gradient(self, call: Call) -> Floats:
        total = np.zeros(len(call.values))
        for summand in self._summands:
            if len(summand.positions):
                positions, own = self._share_of(summand, call)
                total[positions] += summand.data.gradient(own)
        return total

    def learn_blocks(self, call: Call) -> None:
        for summand in self._summands:
            summand.data.learn_blocks(self._share_of(summand, call)[1])

    def remember(self, terms: Iterator[Term]) -> None:
        for data in self._members:
            data.remember(terms)

    def token(self) -> Hashable:
        return tuple(data.token() for data in self._members)

    def unchanging(self) -> list[object]:
        return [part for data in self._members for part in data.unchanging()]

    @property
    def constant(self) -> float:
        return sum(data.constant for data in self._members)

    @property
    def needs_passes(self) -> bool:
        return any(data.needs_passes for data in self._members)

    @property
    def fixed_values(self) -> list[tuple[str, float]]:
        return [pair for data in self._members for pair in data.fixed_values]

    @property
    def open_errors(self) -> Sequence[HasErrors]:
        return [errors for data in self._members for errors in data.open_errors]

    @property
    def has_blocks(self) -> bool:
        return all(data.has_blocks for data in self._members)


def _is_plain_constraint(summand: Summand) -> bool:
    data = summand.data
    if not isinstance(data, Constraint) or summand.own_call is not None:
        return False
    return not data.follows_model and bool(len(data.table.index))
