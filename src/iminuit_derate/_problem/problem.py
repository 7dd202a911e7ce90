"""All terms of a cost together. It only joins their answers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._covariance import Comparison, Coupling, ResidualMap, Weighting
from .._formatting import listed
from .._types import Arguments, Flags, Floats, Indices
from .._warnings import Doubt
from .point import Inconsistent, Point, attempt
from .term import Term, TestRows


class TestData(NamedTuple):
    """All terms as the data of a χ² test."""

    coupling: Coupling
    residuals: Floats
    jacobian: Floats
    terms: list[TestRows]

    def doubts_if_rejected(self) -> list[Doubt]:
        """Return what else could explain a small p-value."""
        unsure = [name for term in self.terms for name in term.unsure]
        doubt = Doubt(
            "constant in the cost",
            unsure,
            f"The p-value is small. A constant in the cost of {listed(unsure)} would "
            "explain that, as a likelihood has one.",
            "Give DeratedCost the cost of a perfect fit as saturated=, or saturated=0 "
            "if it is a χ².",
        )
        return [doubt] if unsure else []

    @property
    def only_total(self) -> list[str]:
        """The arguments that some term has only as a total, and not by block."""
        return [name for term in self.terms for name in term.only_total]


class Problem(Comparison):
    """All terms of a cost, as functions of one vector of parameter values."""

    def __init__(self, terms: Sequence[Term], array_call: bool) -> None:
        if not terms:
            raise ValueError("The mask leaves no data point. Unmask at least one.")
        self.terms = terms
        self.array_call = array_call
        self.coupling = Coupling.assumed([term.errors for term in terms])
        self.admissible = self.coupling.admissible
        sizes = [len(term.observed) for term in terms]
        super().__init__(
            np.concatenate([term.observed for term in terms]),
            ResidualMap.joined([term.errors.residual_map for term in terms], sizes),
            self.coupling.weighting,
        )
        self.has_gradient = all(term.gradient for term in terms)
        self.rows = _slices(sizes)  # of each term

        # The blocks that give only their χ²: the name, rows and weight of each.
        self.part_names: list[Hashable] = []
        self.part_rows: list[Indices] = []
        self.in_part = np.zeros(sum(sizes), bool)
        for term, rows in zip(terms, self.rows, strict=True):
            if names := term.part_names:
                self.part_names += names
                self.part_rows += np.split(np.arange(rows.start, rows.stop), len(names))
                self.in_part[rows] = True
        self.shares: Floats = np.ones(len(self.part_rows))

        self.curvature: Floats | None = None  # for the steps of a reweighted fit
        self.failures = 0  # trial points so far at which the model had no value
        self.unweighted: Problem | None = None  # what `weighted` was called on

    def weighted(self, weighting: Weighting) -> Problem:
        """Return the same data and model, with a χ² of other weights."""
        other = copy(self)
        other.coupling = Coupling(self.admissible, weighting, reweighted=True)
        other.weighting = weighting
        other.unweighted = self
        if self.part_rows:
            firsts = [rows[0] for rows in self.part_rows]
            other.shares = np.ravel(weighting.whitener[:, firsts].power(2).sum(0))
        return other

    @property
    def follows_model(self) -> bool:
        """Whether some errors depend on the model, and are only frozen."""
        return any(term.follows_model for term in self.terms)

    def updated(self, values: Floats) -> Problem:
        """Return the problem with those frozen anew, at these values."""
        if not self.follows_model:
            return self
        terms = [term.updated(self.arguments(term, values)) for term in self.terms]
        return Problem(terms, self.array_call)

    def drifting(self, point: Point, jacobian: Floats) -> Problem:
        """Return the problem with `Term.drifting` terms, given its Jacobian."""
        columns = np.zeros((len(jacobian), len(point.values)))
        columns[:, point.free] = jacobian
        other = copy(self)
        other.terms = [
            term.drifting(
                self.arguments(term, point.values),
                columns[rows] if self.array_call else columns[rows][:, term.positions],
            )
            for term, rows in zip(self.terms, self.rows, strict=True)
        ]
        return other

    def toy(self, values: Floats, variables: Floats) -> Problem:
        """Return the problem with data drawn at these values, given its ξ."""
        own = _slices([len(term.errors.owner) for term in self.terms])
        terms = [
            term.toy(self.arguments(term, values), variables[columns])
            for term, columns in zip(self.terms, own, strict=True)
        ]
        return Problem(terms, self.array_call)

    def blurred(self, side: int) -> Problem:
        """Return the problem with `Term.blurred` terms, or itself if none has x."""
        terms = [term.blurred(side) for term in self.terms]
        if all(new is old for new, old in zip(terms, self.terms, strict=True)):
            return self
        return Problem(terms, self.array_call)

    def only(self, chosen: Flags) -> Problem:
        """Return the problem in which all other rows fit perfectly."""
        other = copy(self)
        terms = zip(self.terms, self.rows, strict=True)
        other.terms = [term.only(chosen[rows]) for term, rows in terms]
        other.has_gradient = False
        return other

    @property
    def input_doubts(self) -> list[Doubt]:
        """Doubts about the inputs, which had their warning when those were read."""
        return [n for t in self.terms for n in (*t.errors.doubts, *t.inherited.doubts)]

    @property
    def takes_any_weights(self) -> bool:
        """Whether each row can have a weight of its own."""
        return not self.part_rows

    @property
    def without_data(self) -> list[Hashable]:
        """The blocks that have no data for a plot or a toy."""
        return self.part_names

    def why_untested(self, parts: Floats) -> str | None:
        """Return the reason if there is no χ² test, with these `parts`."""
        reasons = (term.why_untested(own) for term, _, own in self._by_term(parts))
        return next(filter(None, reasons), None)

    def tested(self, residuals: Floats, jacobian: Floats, parts: Floats) -> TestData:
        """Return the data of a χ² test, given the rows of the linear fit."""
        terms = [
            term.tested(TestRows(term.errors, residuals[rows], jacobian[rows]), own)
            for term, rows, own in self._by_term(parts)
        ]
        if all(a.errors is b.errors for a, b in zip(terms, self.terms, strict=True)):
            return TestData(self.coupling, residuals, jacobian, terms)
        return TestData(
            Coupling.assumed([term.errors for term in terms]),
            np.concatenate([term.residuals for term in terms]),
            np.concatenate([term.jacobian for term in terms]),
            terms,
        )

    def _by_term(self, parts: Floats) -> Iterator[tuple[Term, slice, Floats]]:
        """Yield each term with its rows, and its entries of `parts`."""
        entries = _slices([len(term.part_names) for term in self.terms])
        for term, rows, own in zip(self.terms, self.rows, entries, strict=True):
            yield term, rows, parts[own]

    def arguments(self, term: Term, values: Floats) -> Arguments:
        """Return what a term's functions take, given all values."""
        if self.array_call:
            return (values.copy(),)
        plain = values.tolist()
        return [plain[position] for position in term.positions]

    def parts(self, values: Floats) -> Floats:
        """Return the χ² of each block that gives nothing else."""
        return np.concatenate([t.parts(self.arguments(t, values)) for t in self.terms])

    def check_no_nan(self) -> None:
        """Refuse a fit in which some block was NaN."""
        for term in self.terms:
            if term.faults:
                raise Inconsistent(term.faults[0])

    def predict(self, values: Floats) -> Floats:
        """Return the prediction for all points, as a new array."""
        parts = [np.array(t.predict(self.arguments(t, values))) for t in self.terms]
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def predictor(self) -> Callable[[Arguments], Floats]:
        """Return the quickest form of `predict`, whose output may be overwritten."""
        first = self.terms[0]
        if (
            len(self.terms) == 1
            and not self.array_call
            and isinstance(first.positions, range)
        ):
            return first.predict
        return lambda values: self.predict(np.array(values))

    def gradient(self, values: Floats) -> Floats:
        """Return the derivatives that the models supply, a row per point."""
        parts = []
        for term in self.terms:
            assert term.gradient is not None
            part = np.zeros((len(values), len(term.observed)))
            rows = slice(None) if self.array_call else list(term.positions)
            part[rows] = term.gradient(self.arguments(term, values))
            parts.append(part.T)
        return np.concatenate(parts)

    def slope(self, values: Floats) -> Floats:
        """Return the gradient of the χ², from the models' derivatives."""
        return self.chi2_gradient(self.predict(values), self.gradient(values))

    def chi2(self, values: Floats) -> float:
        """Return the χ² at a trial point: infinite where the model has no value."""
        return self.trial(values)[0]

    def trial(self, values: Floats) -> tuple[float, Floats | None]:
        """Return that χ², and the pulls of the terms with residuals if it is finite."""
        output = attempt(self.predict, values)
        parts = attempt(self.parts, values) if self.part_rows else np.empty(0)
        if output is None or parts is None:
            self.failures += 1
            return np.inf, None
        pulls = self.pulls(output)
        squares = np.einsum("i,i", pulls, pulls)  # which overflows silently
        chi2 = float(squares + self.shares @ parts)
        return chi2, pulls if chi2 < np.inf else None

    def checked_prediction(self, values: Floats) -> Floats:
        """Return the prediction, and refuse one that is not finite."""
        predicted = self.predict(values)
        if not np.isfinite(predicted).all():
            self.check_no_nan()
            index = np.isfinite(predicted).argmin()
            terms = self.admissible.terms
            points = np.concatenate([term.components[0].points for term in terms])
            raise ValueError(
                f"The model gives {predicted[index]} at point {points[index]}. Correct "
                "the model or the parameter values, or mask the point."
            )
        return predicted


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
