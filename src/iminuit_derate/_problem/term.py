"""What every kind of term answers for itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from numpy.typing import ArrayLike

from .._covariance import Factorisation
from .._inputs import Unit
from .._types import Flags, Floats, Function, Indices
from .._warnings import Doubt
from .point import WrongShape


class TestRows(NamedTuple):
    """A term as linear data for a χ² test: errors, residuals and a Jacobian."""

    errors: Factorisation
    residuals: Floats
    jacobian: Floats
    doubts: tuple[Doubt, ...] = ()
    unsure: tuple[Hashable, ...] = ()  # blocks whose χ² may hold a constant
    only_total: tuple[str, ...] = ()  # the arguments that are not known by block


class Prior(NamedTuple):
    """A Gaussian constraint on one parameter."""

    parameter: str | int  # its name, or its position among those of a term
    value: float
    error: float


class Inherited(NamedTuple):
    """What a term brings along from an earlier fit, or from a cost that it wraps."""

    parameters: tuple[str, ...] = ()
    unsure: tuple[str, ...] = ()  # those that may have been its own nuisance parameters
    fixed: tuple[tuple[str, float], ...] = ()  # it holds only for these values
    priors: tuple[Prior, ...] = ()  # that it holds, and does not show as rows
    not_gaussian: tuple[str, ...] = ()  # the parameters whose own fit was no Gaussian
    assumptions: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()


class Model(NamedTuple):
    """A user's model, as a function of x and of one array of parameter values."""

    function: Function
    in_one_array: bool  # whether it takes them so, and not as a number each

    def __call__(self, x: Floats, values: Floats) -> ArrayLike:
        if self.in_one_array:
            return self.function(x, values.copy())
        return self.function(x, *values.tolist())


class Curve(NamedTuple):
    """The one coordinate of some data, and their model at any values of it."""

    x: Floats
    model: Model
    errors: Floats | None = None  # of x: a row for each side


class Drawn(NamedTuple):
    """What a plot shows of a term's rows."""

    y: Floats
    prediction: Floats
    label: str  # of the y axis
    curve: Curve | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Term(ABC):
    """One term of a problem, without its masked points. It is never changed.

    There are two main kinds. `Residuals` has data and a model. `CostBlocks` has only a
    χ² for each of its blocks, which are its `parts`. Both have *rows* in the linear
    fit, with values, errors and a prediction, and the χ² is that of the rows plus the
    parts.

    Its methods take the values of its own parameters, as one array. Every question that
    concerns all kinds is abstract, so that a new kind cannot forget one.
    """

    observed: Floats
    errors: Factorisation
    predict: Callable[[Floats], Floats]
    positions: Indices  # of the parameters that it takes, among all
    gradient: Callable[[Floats], Floats] | None = None  # a row per parameter
    # For a constraint, the parameter that each row measures, among those that it takes.
    measures: Indices | None = None
    scale: float = 1  # by which the errors have been widened since they were given
    number: int | None = None  # its place in a sum, for messages
    unit: Unit = None  # of `observed`
    faults: Sequence[str] = ()  # what was NaN since the term was made
    inherited: Inherited = field(default_factory=Inherited)

    def predicted(self, all_values: Floats) -> Floats:
        """Return its prediction, given the values of all parameters of the problem."""
        try:
            return self.predict(all_values[self.positions])
        except WrongShape as error:
            raise error.in_term(self.number) from None

    @property
    @abstractmethod
    def part_names(self) -> list[Hashable]:
        """The blocks that give only their χ², and can only be weighted as a whole."""

    @abstractmethod
    def parts(self, values: Floats) -> Floats:
        """Return the χ² of each of those; infinite at a wall."""

    @abstractmethod
    def only(self, rows: Flags) -> Term:
        """Return the term in which only some rows count: the others fit perfectly.

        `rows` has a flag for each row, and must choose whole blocks.
        """

    @abstractmethod
    def select(self, rows: Flags, values: Floats) -> Term:
        """Return the term of some whole blocks. `values` are near its fit."""

    def scaled(self, factor: float) -> Term:
        """Return the term whose χ² is smaller by the square of a factor."""
        return replace(
            self,
            errors=self.errors.scaled(factor),
            scale=round(self.scale * factor, 14),
        )

    def with_data(self, observed: Floats) -> Term:
        """Return the term of other measured values, with the same errors."""
        return replace(self, observed=observed)

    def real(self, prediction: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Return the user's model and its slopes, given what is compared with the data.

        The slopes have a column per parameter. Only a `NormShape` changes either.
        """
        return prediction, slopes

    def discounted(self, prediction: Floats, change: Floats) -> Floats:
        """Return what a change of the prediction is worth against errors that grow too.

        Only a `NormShape` keeps errors fixed that it knows to be fractions.
        """
        return change

    @abstractmethod
    def why_untested(self, parts: Floats) -> str | None:
        """Return the reason if, with these `parts`, it has no χ² test."""

    @abstractmethod
    def tested(self, rows: TestRows, parts: Floats) -> TestRows:
        """Return its rows for a χ² test, from those in the linear fit and `parts`.

        For residuals these are the same. A block of costs gets as many as it has data
        points.
        """

    @property
    def measurements(self) -> float:
        """The number of independent measurements, or NaN if that is not known."""
        return self.errors.weighting.rank

    @property
    @abstractmethod
    def inputs(self) -> Floats | None:
        """The values that the user has measured, unless a function hides them."""

    @abstractmethod
    def sources(self, components: list[str], blocks: list[str]) -> list[list[str]]:
        """Return the names of its rows in the error budget, by component.

        A list has one name for the whole component, or one for each of its blocks.
        """

    @abstractmethod
    def drawn(self, prediction: Floats) -> Drawn | None:
        """Return its data for a plot, or None if it has none, for a toy either."""

    @abstractmethod
    def toy(self, values: Floats, variables: Floats) -> Term:
        """Return the term with pseudo-data, for these true parameter values.

        `variables` is ξ, a draw of the variables of its errors, so that the noise is L
        ξ.
        """

    @property
    def follows_model(self) -> bool:
        """Whether its errors depend on the model, and are only frozen."""
        return self.errors.knowledge.follows_model

    @abstractmethod
    def updated(self, values: Floats) -> Term:
        """Return the term with errors that follow the model frozen at these values."""

    @abstractmethod
    def assumptions(self, is_tested: bool) -> list[str]:
        """Return what its errors, and its goodness of fit if any, rest on."""

    # Only a term with errors in x has more to say to these two.

    def with_moving_x(self, values: Floats, jacobian: Floats) -> Term:
        """Return the term whose adjusted x follow the parameters, from these values on.

        `jacobian` is rows × its own parameters. See `XResponse` for the reason.
        """
        return self

    def with_scattered_x(self, side: int) -> Term:
        """Return the term with each adjusted x moved by its own error, or else itself.

        The check of large errors in x uses this. The directions are random but fixed,
        and `side` is ±1 for either end.
        """
        return self
