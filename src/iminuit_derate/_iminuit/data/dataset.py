"""A table of points and its model, as the term of a problem."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import iminuit
import numpy as np
from numpy.typing import ArrayLike

from ..._covariance import Errors, Factorisation, Knowledge
from ..._inference import Options
from ..._problem import (
    FollowingResiduals,
    Inherited,
    Model,
    NormShape,
    Problem,
    Residuals,
    Term,
    Unscaled,
)
from ..._solvers import frozen_at
from ..._types import Floats, Function, LabelsLike
from ..._warnings import warn
from .bound import HasErrors
from .call import Call
from .columns import check_finite, curve_of
from .cost_data import CostData
from .data_table import DataTable
from .stock_fits import NEEDS_PASSES
from .table_model import TableModel
from .x_errors import check_x_errors


class Dataset(CostData):
    """What is behind a `DeratedLeastSquares`."""

    has_options = True

    def __init__(
        self,
        columns: tuple[ArrayLike, ArrayLike, Errors],
        labels: tuple[LabelsLike, LabelsLike],  # blocks and groups
        model: Function,
        grad: Function | None,
        options: Options,
    ) -> None:
        super().__init__()
        self.options = options
        self.table = DataTable(columns, labels, self._warn_of_stock_fits)
        self.model = model
        self.grad = grad
        self.inherited = Inherited()
        self.total_weights: Floats | None = None  # of each point, for `norm_shape`
        # Each of these is kept with the token that it belongs to.
        self._last_fit: tuple[Hashable, FollowingResiduals] | None = None
        self._direct: tuple[Hashable, Problem] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_direct": None}

    def token(self) -> Hashable:
        return self.table.token()

    def terms(self, call: Call) -> list[Term]:
        self.token()  # which takes over edits in place
        if not len(self.table.index):
            return []
        place = self.knowledge.place
        check_finite(self.table.used, lambda row: place(self.table.index[row]))
        return [self._term(call)]

    def _term(self, call: Call) -> Residuals:
        """Return the term of the points in use, with a copy of their values."""
        table = self.table
        columns = np.array(table.used.T)
        x = columns[:-2]
        model = self._checked(self.model, call, is_gradient=False)
        grad = self._checked(self.grad, call, is_gradient=True) if self.grad else None
        fields: dict[str, Any] = {
            "observed": columns[-2],
            "positions": call.positions,
            "unit": table.unit,
            "inherited": self.inherited,
            "curve": curve_of(columns.T, model.model),
        }
        self.check_norm_shape()
        if self.follows_model:
            knowledge = table.knowledge.select(table.index)
            check_x_errors(knowledge)
            guess = Unscaled(x, knowledge, model, grad).first_guess(
                columns[-2], call.values
            )
            guess["errors"].announce()
            return FollowingResiduals(**fields, **guess)
        table.errors.announce()
        gradient = partial(grad, x) if grad else None
        plain = Residuals(
            errors=table.errors, predict=partial(model, x), gradient=gradient, **fields
        )

        if self.total_weights is None:
            return plain
        term = NormShape.of(plain, self.total_weights[table.index])
        term.check_totals()
        return term

    def check_norm_shape(self) -> None:
        """Refuse errors that the norm-shape transform does not apply to."""
        if self.total_weights is not None and (
            self.follows_model or self.knowledge.rule
        ):
            raise ValueError(
                "norm_shape needs symmetric, absolute errors of y, and no errors in x. "
                "Give a normalisation error in one way only: with norm_shape, or with "
                "Covariance.relative."
            )

    def _checked(self, function: Function, call: Call, is_gradient: bool) -> TableModel:
        table = self.table
        model = Model(function, call.in_one_array)
        return TableModel(
            model,
            is_gradient,
            table.unit,
            table.order,
            table.knowledge,
            table.index if table.has_no_x else table.index_unless_masked,
            table.has_no_x and table.is_masked,
        )

    def prediction(self, call: Call) -> Floats:
        """Return the user's model at the points in use."""
        model = self._checked(self.model, call, is_gradient=False)
        return model(self.table.used.T[:-2], call.values)

    # Direct calls of the cost.

    def remember(self, terms: Iterator[Term]) -> None:
        if self.needs_passes:
            self._last_fit = self.token(), cast(FollowingResiduals, next(terms))

    @property
    def _last_frozen(self) -> FollowingResiduals | None:
        """The term as the last fit has frozen it, unless the data have changed."""
        if self._last_fit and self._last_fit[0] == self.token():
            return self._last_fit[1]
        return None

    def direct_problem(self, call: Call) -> Problem:
        """Return the problem that a direct call of the cost evaluates.

        Errors that follow the model are those of the last fit. Without one, they are
        those that belong to the values of the call.
        """
        frozen = self._last_frozen
        if self.follows_model and frozen is None:
            return frozen_at(self.problem(call), call.values)
        key = self.token(), frozen, len(call.values), call.in_one_array
        if self._direct is None or self._direct[0] != key:
            if frozen is None:
                term = self._term(call)
            else:
                gradient = frozen.model.gradient if self.grad else None
                term = replace(
                    frozen, positions=call.positions, gradient=gradient, number=None
                )
            self._direct = key, Problem([term])
        return self._direct[1]

    def value(self, call: Call) -> float:
        self.token()  # which takes over edits in place
        if not len(self.table.index):
            return 0.0
        try:
            problem = self.direct_problem(call)
        except ValueError:
            is_plain = self.table.is_diagonal and self.total_weights is None
            if self.follows_model or self.knowledge.rule or not is_plain:
                raise
            # Like iminuit, give a number for any error bars. A fit will refuse them.
            y, errors = self.table.used.T[-2:]
            return float(iminuit.cost.chi2(y, errors, self.prediction(call)))
        return problem(call.values)

    def gradient(self, call: Call) -> Floats:
        if not len(self.table.index):
            return np.zeros(len(call.values))
        return self.direct_problem(call).chi2_gradient(call.values)

    @property
    def rank(self) -> int:
        """Number of independent measurements."""
        errors = None if self.table.is_diagonal else self.errors_in_use
        if errors is None:
            return len(self.table.index)
        errors.announce()
        return errors.weighting.rank

    # What a sum, and the model-free bound, ask.

    @property
    def knowledge(self) -> Knowledge:
        """What is known about the errors of all points."""
        return self.table.knowledge

    @property
    def follows_model(self) -> bool:
        """Whether some errors are relative, or errors of x."""
        return self.table.follows_model

    @property
    def is_masked(self) -> bool:
        """Whether some points are left out."""
        return self.table.is_masked

    @property
    def usable_errors(self) -> Factorisation | None:
        """The checked errors of all points that a fit could use, if they are valid."""
        return self.table.usable_errors

    @property
    def errors_in_use(self) -> Factorisation | None:
        """Those of the unmasked points, if there are any and their size is known."""
        if self.follows_model:
            frozen = self._last_frozen
            return frozen.errors if frozen else None
        return self.table.errors if len(self.table.index) else None

    @property
    def open_errors(self) -> Sequence[HasErrors]:
        return [self]

    @property
    def needs_passes(self) -> bool:
        return self.follows_model and bool(len(self.table.index))

    @property
    def fixed_values(self) -> list[tuple[str, float]]:
        return list(self.inherited.fixed)

    def unchanging(self) -> list[object]:
        return [self.model, self.grad, *self.table.unchanging()]

    def _warn_of_stock_fits(self) -> None:
        if self.stock_fits.errordefs and self.follows_model:
            warn(NEEDS_PASSES)
        self.stock_fits.warn_if_outgrown(self.bound)
