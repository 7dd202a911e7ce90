"""All terms of a cost together, and the one place where their χ² is written."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._covariance import Coupling, ResidualMap, Weighting
from .._progress import tick
from .._types import Flags, Floats, Indices
from .._warnings import Doubt
from .point import NotANumber, Point, Wall, attempt
from .term import Term, TestRows
from .test_data import TestData

_NOTHING = np.empty(0)


class Problem:
    """Terms and their weighting, as functions of one array of all parameter values.

    A problem is never changed. Other weights, other data or errors that are frozen
    elsewhere each give a new one. Its rows are those of all terms, one after the other.

    Attributes
    ----------
    observed : (rows,)
        The measured values.
    weighting : Weighting
        The whitener W. The χ² of the rows is ‖W r‖², for the residuals r.
    coupling : Coupling
        How the errors that may be true reach that χ².
    rows : list of slice
        The rows of each term.
    part_names, part_rows, shares
        The name, the rows and the weight of each block that gives only its χ².
    in_part : (rows,)
        Which rows stand for such a block.
    unweighted : Problem or None
        For a reweighted problem, that with the ordinary weights.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        if not terms:
            raise ValueError("The mask leaves no data point. Unmask at least one.")
        sizes = [len(term.observed) for term in terms]
        self.rows = _slices(sizes)
        self.observed = np.concatenate([term.observed for term in terms])
        self.coupling = Coupling.assumed([term.errors for term in terms])
        self.admissible = self.coupling.admissible
        self.weighting = self.coupling.weighting
        maps = [term.errors.residual_map for term in terms]
        self.residual_map = ResidualMap.joined(maps, sizes)

        self.part_names: list[Hashable] = []
        self.part_rows: list[Indices] = []
        self.in_part = np.zeros(sum(sizes), bool)
        for term, rows in zip(terms, self.rows, strict=True):
            if names := term.part_names:
                self.part_names += names
                self.part_rows += np.split(np.arange(rows.start, rows.stop), len(names))
                self.in_part[rows] = True
        self.shares: Floats = np.full(len(self.part_rows), terms[0].scale ** -2.0)
        self.curvature: Floats | None = None  # for the steps of a reweighted fit
        self.unweighted: Problem | None = None
        self.calls_model = True  # and not a stand-in, whose calls do not count
        self._set_terms(terms)

    def _set_terms(self, terms: Sequence[Term]) -> None:
        """Sort the terms by how they are evaluated. All constraints take one step."""
        self.terms = terms
        self.has_gradient = all(term.gradient for term in terms)
        self._with_parts = [term for term in terms if term.part_names]
        self._with_model = []
        constrained_rows: list[int] = []
        constrained: list[int] = []
        for term, rows in zip(terms, self.rows, strict=True):
            if term.measures is not None:
                constrained_rows.extend(range(rows.start, rows.stop))
                constrained.extend(term.positions[term.measures])
            elif not term.part_names:
                self._with_model.append((term, rows))
        self._constrained_rows = np.array(constrained_rows, int)
        self._constrained = np.array(constrained, int)

    # The χ², and what it is made of.

    def __call__(self, values: Floats) -> float:
        """Return the χ². An exception of the model reaches the caller."""
        try:
            if len(self._with_parts) == len(self.terms):  # no row has a residual
                return self.chi2_of(_NOTHING, self.parts(values))
            return self.chi2_of(self.pulls(self.predict(values)), self.parts(values))
        except Wall as wall:  # it stands for the χ² of its own term
            if len(self.terms) == 1:
                return wall.height
            return sum(problem(values) for problem in self._of_each_term)

    def chi2_of(self, pulls: Floats, parts: Floats) -> float:
        """Return the χ² of the rows' pulls, and of the blocks that give only theirs."""
        chi2 = float(np.add.reduce(pulls * pulls))
        return chi2 + float(self.shares @ parts) if len(parts) else chi2

    def trial(self, values: Floats) -> tuple[float, Floats | None]:
        """Return the χ² and the prediction; infinity and None without a value."""
        output = attempt(self.predict, values)
        parts = attempt(self.parts, values) if self.part_rows else _NOTHING
        if output is None or parts is None:
            return np.inf, None
        pulls = self.pulls(output)
        with np.errstate(over="ignore"):
            chi2 = self.chi2_of(pulls, parts)
        return chi2, output if chi2 < np.inf else None

    def chi2(self, values: Floats) -> float:
        """Return the χ² at a trial point: infinite where the model has no value."""
        return self.trial(values)[0]

    def chi2_gradient(self, values: Floats) -> Floats:
        """Return the gradient of the χ², from the derivatives that the models give."""
        slopes = self.gradient(values)
        prediction = self.predict(values)
        weights = self.weighting.weights(self.pulls(prediction))
        return -2 * self.pulled_back(prediction, weights) @ slopes

    @cached_property
    def _of_each_term(self) -> list[Problem]:
        return [Problem([term]) for term in self.terms]

    def predict(self, values: Floats) -> Floats:
        """Return the prediction for all rows, as a new array."""
        tick(calls=self.calls_model)
        if len(self.terms) == 1:
            return np.array(self.terms[0].predicted(values))
        prediction = np.zeros(len(self.observed))
        prediction[self._constrained_rows] = values[self._constrained]
        for term, rows in self._with_model:
            prediction[rows] = term.predicted(values)
        return prediction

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

    def parts(self, values: Floats) -> Floats:
        """Return the χ² of each block that gives nothing else."""
        if not self._with_parts:
            return _NOTHING
        tick(calls=not self._with_model)
        return np.concatenate([t.parts(values[t.positions]) for t in self._with_parts])

    def gradient(self, values: Floats) -> Floats:
        """Return the derivatives that the models supply: rows × all parameters."""
        slopes = np.zeros((len(self.observed), len(values)))
        for term, rows in zip(self.terms, self.rows, strict=True):
            if term.gradient is None:
                raise ValueError("no gradient available")
            slopes[rows, term.positions] = term.gradient(values[term.positions]).T
        return slopes

    def residuals(self, prediction: Floats) -> Floats:
        """Return data minus prediction, as the symmetric errors count it."""
        return -self.residual_map.symmetric(prediction - self.observed)

    def pulls(self, prediction: Floats) -> Floats:
        """Return the whitened residuals, whose squares add up to the χ²."""
        return self.weighting.whiten(self.residuals(prediction))

    def stretched(self, prediction: Floats, slopes: Floats) -> Floats:
        """Return by how much the residuals fall, given how the prediction rises."""
        return self.residual_map.stretched(prediction - self.observed, slopes)

    def pulled_back(self, prediction: Floats, weights: Floats) -> Floats:
        """Return the weights of the measured values, given those of the residuals."""
        return self.residual_map.pulled_back(prediction - self.observed, weights)

    def data_with(self, prediction: Floats, residuals: Floats) -> Floats:
        """Return the data that would have these residuals."""
        return prediction - self.residual_map.real(-residuals)

    def real(
        self, prediction: Floats, slopes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return the users' models and their slopes; see `Term.real`."""
        slopes = np.empty((len(prediction), 0)) if slopes is None else slopes
        terms = zip(self.terms, self.rows, strict=True)
        models, columns = zip(
            *(t.real(prediction[rows], slopes[rows]) for t, rows in terms), strict=True
        )
        return np.concatenate(models), np.concatenate(columns)

    def check_no_nan(self) -> None:
        """Refuse a fit in which some block was NaN."""
        for term in self.terms:
            if term.faults:
                raise NotANumber(term.faults[0])

    # From one problem to another.

    def with_terms(self, terms: Sequence[Term], calls_model: bool = True) -> Problem:
        """Return the problem of terms with other models, but these data and weights."""
        other = copy(self)
        other.calls_model = calls_model
        other._set_terms(terms)  # noqa: SLF001
        return other

    def with_data(self, observed: Floats) -> Problem:
        """Return the problem of other measured values, with the same errors."""
        terms = zip(self.terms, self.rows, strict=True)
        other = self.with_terms(
            [term.with_data(observed[rows]) for term, rows in terms]
        )
        other.observed = observed
        return other

    def weighted(
        self, weighting: Weighting, curvature: Floats | None = None
    ) -> Problem:
        """Return the same data and model, with a χ² of other weights."""
        other = copy(self)
        other.coupling = Coupling(self.admissible, weighting, reweighted=True)
        other.weighting = weighting
        other.curvature = curvature
        other.unweighted = self
        if self.part_rows:
            firsts = [rows[0] for rows in self.part_rows]
            other.shares = np.ravel(weighting.whitener[:, firsts].power(2).sum(0))
        return other

    def without_gradient(self) -> Problem:
        """Return the problem whose derivatives are all taken numerically."""
        return self.with_terms([replace(term, gradient=None) for term in self.terms])

    def only(self, chosen: Flags) -> Problem:
        """Return the problem in which all other rows fit perfectly."""
        terms = zip(self.terms, self.rows, strict=True)
        return self.with_terms([term.only(chosen[rows]) for term, rows in terms])

    def select(self, chosen: Flags, values: Floats) -> Problem:
        """Return the problem of only some rows. `values` are near its best fit."""
        terms = [
            term
            if chosen[rows].all()
            else term.select(chosen[rows], values[term.positions])
            for term, rows in zip(self.terms, self.rows, strict=True)
            if chosen[rows].any()
        ]
        return Problem(terms)

    def scaled(self, factor: float) -> Problem:
        """Return the problem in which all errors are wider by a factor."""
        return Problem([term.scaled(factor) for term in self.terms])

    def assuming(self, sentence: str) -> Problem:
        """Return the problem with one more sentence among its assumptions."""
        *others, last = self.terms
        inherited = last.inherited._replace(
            assumptions=(*last.inherited.assumptions, sentence)
        )
        return self.with_terms([*others, replace(last, inherited=inherited)])

    @property
    def scale(self) -> float:
        """The factor by which all errors have been widened since they were given."""
        return self.terms[0].scale

    @property
    def as_given(self) -> Problem:
        """The problem with the ordinary weights, and without any scale factor."""
        plain = self.unweighted or self
        return plain if self.scale == 1 else plain.scaled(1 / self.scale)

    def updated(self, values: Floats) -> Problem:
        """Return the problem with its model-dependent errors frozen at these values."""
        if not self.follows_model:
            return self
        return Problem([term.updated(values[term.positions]) for term in self.terms])

    def with_moving_x(self, point: Point, jacobian: Floats) -> Problem:
        """Return the problem with `Term.with_moving_x` terms, given its Jacobian."""
        columns = np.zeros((len(jacobian), len(point.values)))
        columns[:, point.free] = jacobian
        terms = [
            term.with_moving_x(
                point.values[term.positions], columns[rows, term.positions]
            )
            for term, rows in zip(self.terms, self.rows, strict=True)
        ]
        return self.with_terms(terms)

    def with_scattered_x(self, side: int) -> Problem:
        """Return the problem of `Term.with_scattered_x`; itself without errors in x."""
        terms = [term.with_scattered_x(side) for term in self.terms]
        if all(new is old for new, old in zip(terms, self.terms, strict=True)):
            return self
        return Problem(terms)

    def toy(self, values: Floats, variables: Floats) -> Problem:
        """Return the problem with data drawn at these values, given its errors' ξ."""
        own = _slices([len(term.errors.owner) for term in self.terms])
        terms = [
            term.toy(values[term.positions], variables[columns])
            for term, columns in zip(self.terms, own, strict=True)
        ]
        return Problem(terms)

    # What the terms say together.

    @cached_property
    def follows_model(self) -> bool:
        """Whether some errors depend on the model, and are only frozen."""
        return any(term.follows_model for term in self.terms)

    @property
    def input_doubts(self) -> list[Doubt]:
        """Doubts about the inputs, which had their warning when those were read."""
        return [n for t in self.terms for n in (*t.errors.doubts, *t.inherited.doubts)]

    @property
    def ndata(self) -> float:
        """The number of independent measurements; NaN if some function does not say."""
        return sum(term.measurements for term in self.terms)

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


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
