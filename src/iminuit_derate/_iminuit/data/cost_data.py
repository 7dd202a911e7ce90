"""What is behind a public cost: what the user gave, and may still edit."""

from __future__ import annotations

import zlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ..._inference import Assessment, Options, assess
from ..._problem import Point, Problem, Term
from ..._solvers import Linearisation
from ..._types import Floats
from ..compat import adapter
from .bound import HasErrors, model_free_bound
from .call import Call
from .stock_fits import StockFits, check_stock_fit, is_derating


class CostData(ABC):
    """The editable content of a cost, from which `problem` makes what is fitted.

    It is a data set, a function, one of iminuit's own costs, or a sum of those.
    """

    options = Options()
    has_options = False  # whether the user could give any, so that a sum must heed them
    has_functions = False  # whether a user's function hides some of its data
    has_own_value = False  # whether a user's subclass computes some of its value

    def __init__(self) -> None:
        self.stock_fits = StockFits()

    @abstractmethod
    def terms(self, call: Call) -> list[Term]:
        """Return its terms without masked points, as they are now.

        Errors that follow the model get a first guess, from the values of the call.
        """

    @abstractmethod
    def token(self) -> Hashable:
        """Return something that changes whenever the data, errors or mask do."""

    @abstractmethod
    def value(self, call: Call) -> float:
        """Return the plain χ² plus `constant`, for a direct call of the cost."""

    @abstractmethod
    def gradient(self, call: Call) -> Floats:
        """Return the gradient of that."""

    @abstractmethod
    def unchanging(self) -> list[object]:
        """Return what a copy of the cost may share: models, and parsed errors."""

    def problem(self, call: Call) -> Problem:
        """Return what a fit minimises. No later edit of the cost reaches it."""
        return Problem(self.terms(call))

    @property
    def constant(self) -> float:
        """What the cost adds to the χ² of its problem."""
        return 0.0

    @property
    def needs_passes(self) -> bool:
        """Whether a fit must update errors that depend on the model."""
        return False

    def remember(self, terms: Iterator[Term]) -> None:
        """Keep the frozen errors of a fit, for direct calls of the cost.

        Each data set whose errors follow the model takes the next of these terms.
        """
        return None

    @property
    def fixed_values(self) -> list[tuple[str, float]]:
        """The values of other parameters for which alone the χ² holds."""
        return []

    def check_parameters(self, point: Point) -> None:
        """Refuse a fit that varies what the χ² cannot tell about."""
        for name, value in self.fixed_values:
            if name not in point.names:
                continue
            index = point.names.index(name)
            if index in point.free or point.values[index] != value:
                raise ValueError(
                    f"An earlier result was fitted with {name!r} fixed to {value!r}, "
                    "and says nothing about other values. Keep it fixed to that, or "
                    "summarise a fit in which it is free. If this is another "
                    "parameter, rename the earlier one with "
                    f"Summary.cost(parameters={{...}})."
                )

    def assess(
        self, problem: Problem, linear: Linearisation, options: Options
    ) -> Assessment:
        """Derate a fit at its minimum."""
        return assess(problem, linear, options)

    # Before a fit, and under a stock Minuit, errordef is the model-free bound.

    @property
    def open_errors(self) -> Sequence[HasErrors]:
        """Its terms that are not known to be independent of all others."""
        return []

    @property
    def has_blocks(self) -> bool:
        """Whether all blocks are known. A function shows its own when it is called."""
        return True

    def learn_blocks(self, call: Call) -> None:
        """Call each function whose blocks are not known yet."""
        return None

    def bound(self) -> float:
        """Return the model-free bound."""
        return model_free_bound(self.open_errors)

    def errordef(self) -> float:
        """Return the model-free bound, and note if a stock Minuit will keep it."""
        m, start = adapter.minuit_under_construction()
        if m is None:
            return self.bound()
        if is_derating(m):  # the first fit sets it
            return self.bound() if self.has_blocks else 1.0
        check_stock_fit(self.open_errors, self.fixed_values, m.parameters)
        if not self.has_blocks:
            if start is None:
                return 1.0  # iminuit is about to refuse the starting values
            self.learn_blocks(Call.of(start))
        token = self.token()
        bound = self.bound()
        self.stock_fits.add(bound, token)
        return bound


def checksum(array: Floats) -> int:
    """Return a number that changes with the entries of an array."""
    return zlib.crc32(np.ascontiguousarray(array).data)
