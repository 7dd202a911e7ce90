"""iminuit's own costs as terms of a derated sum: known, and independent of the rest."""

from collections.abc import Callable, Hashable
from copy import deepcopy
from functools import partial

import iminuit
import numpy as np
from iminuit.cost import Constant, Cost, LeastSquares, NormalConstraint

from ..._covariance import DefaultName, Knowledge, factorise, known_errors
from ..._inference import Options
from ..._problem import Curve, Model, Residuals, Term, picked
from ..._types import Arguments, Floats
from ..compat import adapter
from .call import Call
from .columns import check_finite, curve_of
from .cost_data import CostData
from .function import CostFunction
from .function_reader import Labelling
from .shell import overrides
from .wrapped import Wrapped, data_checksum


def check_loss(loss: object) -> None:
    """Refuse a robust loss."""
    if not (isinstance(loss, str) and loss == "linear"):
        raise ValueError(
            f"loss={loss!r} cannot be derated this way: residuals need a χ² of "
            "Gaussian errors. Wrap a LeastSquares with this loss for each data set in "
            "DeratedCost, and add those."
        )


def stock_term(cost: Cost) -> CostData:
    """Return a stock cost as a term of a derated sum: known, and independent."""
    if isinstance(cost, LeastSquares) and cost.loss == "linear":
        return _LeastSquares(cost)
    if isinstance(cost, NormalConstraint):
        return _Constraint(cost)
    if isinstance(cost, Constant):
        return _Constant(cost)
    if not isinstance(cost, Cost):
        raise ValueError(
            f"{type(cost).__name__} cannot join a derated sum as it is. Wrap it in "
            "DeratedCost(...), which says how it is correlated with the rest."
        )
    return CostFunction(
        Wrapped(cost, None, None, None), Labelling(known=True), Options()
    )


class _Stock(CostData):
    """What all stock costs have in common. In a direct call they compute their own."""

    def __init__(self, cost: Cost) -> None:
        super().__init__()
        self.cost = cost
        self.has_own_value = overrides(cost, "_value") or overrides(cost, "_pred")

    def value(self, call: Call) -> float:
        return adapter.value(self.cost, call.args) / float(self.cost.errordef)

    def gradient(self, call: Call) -> Floats:
        return adapter.gradient(self.cost, call.args) / float(self.cost.errordef)

    def unchanging(self) -> list[object]:
        return []

    def _known(
        self,
        observed: Floats,
        spread: Floats,  # standard deviations, or a covariance
        predict: Callable[[Floats], Floats],
        gradient: Callable[[Floats], Floats] | None,
        call: Call,
        name: str,
        curve: Curve | None = None,
    ) -> list[Term]:
        """Return data with known errors, without those whose error is infinite."""
        spread = spread * float(self.cost.errordef) ** (spread.ndim / 2)
        component = (
            known_errors(spread)
            .changed(name=name, is_constraint=isinstance(self.cost, NormalConstraint))
            .component
        )
        # The stock cost inverts all of its matrix, so no direction may be dropped here.
        knowledge = Knowledge((component,), threshold=0)
        used = np.flatnonzero(knowledge.total != np.inf)
        if not len(used):
            return []
        predict = partial(picked, predict, used)
        gradient = gradient and partial(picked, gradient, used)
        errors = factorise(knowledge.select(used))
        return [
            Residuals(
                observed=observed[used],
                errors=errors,
                predict=predict,
                gradient=gradient,
                positions=call.positions,
                measures=used if isinstance(self.cost, NormalConstraint) else None,
                curve=curve,
            )
        ]


class _Constant(_Stock):
    @property
    def constant(self) -> float:
        return float(self.cost.value)

    def terms(self, call: Call) -> list[Term]:
        return []

    def token(self) -> Hashable:
        return float(self.cost.value)


class _Constraint(_Stock):
    def terms(self, call: Call) -> list[Term]:
        cost = self.cost
        observed = np.array(cost.value, float)
        spread = cost.covariance ** (cost.covariance.ndim / 2)  # 1-D are variances
        name = f"constraint on {', '.join(iminuit.util.describe(cost))}"
        return self._known(observed, spread, np.copy, _unit, call, name)

    def token(self) -> Hashable:
        return data_checksum(self.cost)


class _LeastSquares(_Stock):
    def terms(self, call: Call) -> list[Term]:
        cost = self.cost
        check_loss(cost.loss)  # it may have been set since the sum was made
        rows = adapter.unmasked(cost)
        if not len(rows):
            return []
        points = np.arange(len(cost.y))[... if cost.mask is None else cost.mask]
        check_finite(rows, lambda i: f"point {points[i]} in a LeastSquares term")
        observed, spread = np.array(rows[:, -2:].T, float)
        # The term keeps a copy of the cost, which no later edit reaches.
        kept = deepcopy(cost, {id(part): part for part in self.unchanging()})
        predict = partial(_called, adapter.predict, kept, call)
        gradient = None
        if cost.has_grad:
            gradient = partial(_called, adapter.predict_gradient, kept, call)
        name = DefaultName("LeastSquares")
        model = Model(adapter.models(cost)[0], call.in_one_array)
        curve = curve_of(rows[np.isfinite(spread)], model)
        return self._known(observed, spread, predict, gradient, call, name, curve)

    def unchanging(self) -> list[object]:
        return adapter.models(self.cost)

    def token(self) -> Hashable:
        return data_checksum(self.cost), self.cost.loss == "linear"


def _called(
    method: Callable[[Cost, Arguments], Floats], cost: Cost, call: Call, values: Floats
) -> Floats:
    return method(cost, call.at(values).args)


def _unit(values: Floats) -> Floats:
    return np.eye(len(values))
