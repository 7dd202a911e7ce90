"""The χ² of one table of points, and its terms for a fit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from iminuit.cost import chi2
from numpy.typing import ArrayLike

from ..._covariance import Comparison, Factorisation, factorise, partition
from ..._inputs import as_floats, conversion, unit_of
from ..._problem import FollowingResiduals, Residuals, Term
from ..._types import Arguments, Floats
from .columns import check_finite, curve_of, shaped
from .cost_data import checksum
from .data_table import NEEDS_PASSES, DataTable
from .frozen import at_values, first_pass


class Dataset(DataTable):
    """A table of points with its checked errors, and the model at those in use."""

    @property
    def errors(self) -> Factorisation:
        """The checked errors of the points in use. Repairs are announced once."""
        self.quiet_errors.announce()
        return self.quiet_errors

    @property
    def quiet_errors(self) -> Factorisation:
        """The same, without a warning."""
        if self.follows_model and (term := self._frozen_term):
            return term.errors
        if self._errors is None:
            knowledge = self.knowledge.select(self.index)
            usable = self.usable_errors if knowledge is self.knowledge else None
            is_whole = usable is not None and usable.knowledge is knowledge
            self._errors = usable if usable and is_whole else factorise(knowledge)
        return self._errors

    @property
    def usable_errors(self) -> Factorisation | None:
        if not self._usable_was_tried and not self.follows_model:
            total = self.knowledge.total
            usable = np.flatnonzero(np.isfinite(total) & (total > 0))
            if len(usable):
                with suppress(ValueError):
                    self._usable = factorise(self.knowledge.select(usable))
            self._usable_was_tried = True
        return self._usable

    @property
    def errors_in_use(self) -> Factorisation | None:
        is_ready = len(self.index) and (self._frozen_term or not self.follows_model)
        return self.quiet_errors if is_ready else None

    @property
    def rank(self) -> int:
        """Number of independent measurements."""
        if (
            self.is_diagonal
            or not len(self.index)
            or (self.follows_model and not self._frozen_term)
        ):
            return len(self.index)
        return self.errors.weighting.rank

    def model_at(self, x: Floats, args: Arguments) -> Floats:
        """Return the model at coordinates of the points in use, a row each."""
        output = self.model(x[0] if len(x) == 1 else x, *args)
        return self._output(output, self.index.shape, "model")

    def gradient_at(self, x: Floats, args: Arguments) -> Floats:
        """Return the model's derivatives there, a row per parameter."""
        if self.grad is None:
            raise ValueError("no gradient available")
        output = self.grad(x[0] if len(x) == 1 else x, *args)
        return self._output(
            output, (int(np.size(args)), len(self.index)), "model gradient"
        )

    def predict(self, args: Arguments) -> Floats:
        """Return the model at the points in use."""
        return self.model_at(self.used.T[:-2], args)

    def predict_gradient(self, args: Arguments) -> Floats:
        """Return the model's derivatives at those."""
        return self.gradient_at(self.used.T[:-2], args)

    def _output(self, output: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
        """Return what a model gave, in the unit of y and at the points in use."""
        if type(output) is np.ndarray and output.shape == shape:
            return np.asarray(output, float)
        array = as_floats(output, f"The output of the {what}")
        self._check_order(output, f"The output of the {what}")
        if self._unit is not None:
            array *= conversion(unit_of(output), self._unit, f"The {what}")
        if self._chosen is None and array.shape[-1:] == (len(self.rows),):
            array = array[..., self.index]  # it ignores x, and knows of no hidden point
        return shaped(array, shape, lambda: f"the {what} for {self._name()}")

    def _name(self) -> str:
        names = partition(self.knowledge).names
        blocks = ", ".join(map(repr, names[:3])) + (", …" if len(names) > 3 else "")
        return f"the term of {len(self.rows)} points in block {blocks}"

    @property
    def _data(self) -> Hashable:
        """Something that changes with the data, without reading them if it need not."""
        return self.fingerprint() if self._is_lent else (self.version, self._edits)

    @property
    def _frozen_term(self) -> Term | None:
        return self._frozen.term(self._data)

    def _first_pass(self, args: Arguments) -> Term:
        self._check_finite()
        return first_pass(
            self.used,
            self.knowledge.select(self.index),
            (self.model_at, self.gradient_at if self.grad else None),
            args,
            unit=self._unit,
            curve=curve_of(self.used, self.model),
        )

    def learn_blocks(self, args: Arguments) -> None:
        if self.needs_passes and not self._frozen_term:
            self._frozen.keep(self._first_pass(args), self._data)

    @property
    def needs_passes(self) -> bool:
        return self.follows_model and bool(len(self.index))

    def freeze(self, terms: Iterator[Term]) -> None:
        if self.needs_passes:
            self._frozen.keep(next(terms), self._data)

    def check_stock_fit(self, parameters: Sequence[str]) -> None:
        if self.follows_model:
            raise ValueError(NEEDS_PASSES)
        super().check_stock_fit(parameters)

    def compared(self, args: Arguments) -> tuple[Term | Dataset, Comparison]:
        """Return what predicts the values in use, and how it is compared with them."""
        points: Term | Dataset = self
        observed = self.used[:, -2]
        if self.follows_model:
            points = self._frozen_term or at_values(self._first_pass(args), args)
        errors = points.errors
        return points, Comparison(observed, errors.residual_map, errors.weighting)

    def chi2(self, args: Arguments) -> float:
        self._follow_lent_rows()
        if (self._are_bars and not self.follows_model) or not len(self.index):
            columns = self.used.T  # as quick as iminuit, and as lenient
            return float(chi2(columns[-2], columns[-1], self.predict(args)))
        points, comparison = self.compared(args)
        return float(np.square(comparison.pulls(points.predict(args))).sum())

    def gradient(self, args: Arguments) -> Floats:
        self._follow_lent_rows()
        if not len(self.index):
            return np.zeros(np.size(args))
        points, comparison = self.compared(args)
        slopes = self._gradient_of(points)(args)
        return comparison.chi2_gradient(points.predict(args), slopes.T)

    def _gradient_of(self, points: Term | Dataset) -> Callable[[Arguments], Floats]:
        if self.grad and isinstance(points, FollowingResiduals):
            return points.model.gradient
        return self.predict_gradient

    def bound(self) -> float:
        if self._bound is None or self.follows_model:
            self._bound = super().bound()
        return self._bound

    def terms(self, count: int) -> list[Term]:
        self._follow_edits()
        if not len(self.index):
            return []
        if frozen := self._frozen_term:
            frozen.errors.announce()
            gradient = self._gradient_of(frozen) if self.grad else None
            return [replace(frozen, positions=range(count), gradient=gradient)]
        self._check_finite()
        term = Residuals(
            observed=np.array(self.used[:, -2]),
            errors=self.errors,
            predict=self.predict,
            gradient=self.predict_gradient if self.grad else None,
            positions=range(count),
            unit=self._unit,
            inherited=self.inherited,
            curve=curve_of(self.used, self.model),
        )
        return [term]

    def _check_finite(self) -> None:
        check_finite(self.used, lambda row: self.knowledge.place(self.index[row]))

    def fixed_values(self) -> list[tuple[str, float]]:
        return list(self.inherited.fixed)

    def unchanging(self) -> list[object]:
        cached = self._errors, self._usable
        return [self.model, self.grad, self.knowledge, self._labels, *cached]

    def fingerprint(self) -> Hashable:
        self._follow_edits()
        return self.version, checksum(self.used.T)
