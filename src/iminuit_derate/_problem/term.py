"""What every kind of term answers for itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .._covariance import Factorisation
from .._inputs import Unit
from .._types import Arguments, Flags, Floats, Function
from .._warnings import Doubt


class TestRows(NamedTuple):
    """A term as linear data."""

    errors: Factorisation
    residuals: Floats
    jacobian: Floats
    doubts: tuple[Doubt, ...] = ()
    unsure: tuple[Hashable, ...] = ()  # blocks whose χ² may hold a constant
    only_total: tuple[str, ...] = ()  # the arguments that are not known by block


class Inherited(NamedTuple):
    """What a term that comes from an earlier fit brings along."""

    parameters: tuple[str, ...] = ()
    unsure: tuple[str, ...] = ()  # those that may have been its own nuisance parameters
    fixed: tuple[tuple[str, float], ...] = ()  # it holds only for these values
    assumptions: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()


class Curve(NamedTuple):
    """The one coordinate of some data, and their model at any values of it."""

    x: Floats
    model: Function
    errors: Floats | None = None  # of x: a row for each side


class Drawn(NamedTuple):
    """What a plot shows of a term's rows."""

    y: Floats
    prediction: Floats
    label: str  # of the y axis
    curve: Curve | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Term(ABC):
    """One term of a cost, without its masked points.

    Each has *rows* in the linear fit, with values, errors and a prediction. Its χ² is
    that of its rows plus its `parts`. Every question that concerns all kinds is
    abstract, so that a new kind cannot forget one.
    """

    observed: Floats
    errors: Factorisation
    predict: Callable[[Arguments], Floats]
    positions: Sequence[int]  # of its arguments, among those of the whole cost
    gradient: Callable[[Arguments], Floats] | None = None  # a row per parameter
    unit: Unit = None  # of `observed`
    faults: Sequence[str] = ()  # what was NaN since the term was made
    inherited: Inherited = field(default_factory=Inherited)

    @property
    @abstractmethod
    def part_names(self) -> list[Hashable]:
        """The blocks that give only their χ², and can only be weighted as a whole."""

    @abstractmethod
    def parts(self, args: Arguments) -> Floats:
        """Return the χ² of each of those; infinite at a wall."""

    @abstractmethod
    def only(self, rows: Flags) -> Term:
        """Return the term in which all other rows, in whole blocks, fit perfectly."""

    @abstractmethod
    def why_untested(self, parts: Floats) -> str | None:
        """Return the reason if, with these `parts`, it has no χ² test."""

    @abstractmethod
    def tested(self, rows: TestRows, parts: Floats) -> TestRows:
        """Return its rows for a χ² test, given those of the linear fit."""

    @property
    @abstractmethod
    def inputs(self) -> Floats | None:
        """The values that the user has measured, unless a function hides them."""

    @abstractmethod
    def sources(self, components: list[str], blocks: list[str]) -> list[list[str]]:
        """Return the budget's row for each component, or for each of its blocks."""

    @abstractmethod
    def drawn(self, prediction: Floats) -> Drawn | None:
        """Return its data for a plot, or None if it has none, for a toy either."""

    @abstractmethod
    def toy(self, args: Arguments, variables: Floats) -> Term:
        """Return the term with data drawn at these values, given its errors' ξ."""

    @property
    def follows_model(self) -> bool:
        """Whether its errors depend on the model, and are only frozen."""
        return self.errors.knowledge.follows_model

    @abstractmethod
    def updated(self, args: Arguments) -> Term:
        """Return the term with such errors frozen anew, at these values."""

    @abstractmethod
    def assumptions(self, is_tested: bool) -> list[str]:
        """Return what its errors, and its goodness of fit if any, rest on."""

    # Only a term with errors in x has more to say to these two.

    def drifting(self, args: Arguments, jacobian: Floats) -> Term:
        """Return the term whose adjusted x follow the parameters from these values.

        `jacobian` has a column per argument.
        """
        return self

    def blurred(self, side: int) -> Term:
        """Return the term with each adjusted x one of its own errors away, or itself.

        The directions are random but fixed, and `side` is ±1 for either end.
        """
        return self
