"""iminuit's own costs as terms of a derated sum: known, and independent of the rest."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import iminuit
import numpy as np
from iminuit.cost import Constant, Cost, LeastSquares, NormalConstraint

from ..._covariance import DefaultName, Knowledge, factorise, known_errors
from ..._inference import Options
from ..._problem import Curve, Residuals, Term
from ..._types import Arguments, Floats, Indices
from ..compat import adapter
from .columns import check_finite, curve_of
from .cost_data import Summand
from .function import CostFunction, Labelling
from .wrapped import Wrapped, data_checksum


def check_loss(loss: object) -> None:
    """Refuse a robust loss."""
    if not (isinstance(loss, str) and loss == "linear"):
        raise ValueError(
            f"loss={loss!r} cannot be derated this way: residuals need a χ² of "
            "Gaussian errors. Wrap a LeastSquares with this loss for each data set in "
            "DeratedCost, and add those."
        )


def stock_term(cost: Cost) -> Summand:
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


@dataclass(frozen=True)
class _Stock(Summand):
    """What all stock costs have in common."""

    cost: Cost

    def chi2(self, args: Arguments) -> float:
        """Return its value, weighted as in a stock sum."""
        return adapter.value(self.cost, args) / float(self.cost.errordef)

    def gradient(self, args: Arguments) -> Floats:
        return adapter.gradient(self.cost, args) / float(self.cost.errordef)

    def unchanging(self) -> list[object]:
        return []

    def _known(
        self,
        observed: Floats,
        spread: Floats,  # standard deviations, or a covariance
        predict: Callable[[Arguments], Floats],
        gradient: Callable[[Arguments], Floats] | None,
        count: int,
        name: str | None = None,
        curve: Curve | None = None,
    ) -> list[Term]:
        """Return data with known errors, without those whose error is infinite."""
        spread = spread * float(self.cost.errordef) ** (spread.ndim / 2)
        component = known_errors(spread).changed(name=name).component
        # The stock cost inverts all of its matrix, so no direction may be dropped here.
        knowledge = Knowledge((component,), threshold=0)
        used = np.flatnonzero(knowledge.total != np.inf)
        if not len(used):
            return []
        predict = partial(_of_used, predict, used)
        gradient = gradient and partial(_of_used, gradient, used)
        errors = factorise(knowledge.select(used))
        return [
            Residuals(
                observed=observed[used],
                errors=errors,
                predict=predict,
                gradient=gradient,
                positions=range(count),
                curve=curve,
            )
        ]


class _Constant(_Stock):
    def terms(self, count: int) -> list[Term]:
        return []

    def fingerprint(self) -> Hashable:
        return float(self.cost.value)


class _Constraint(_Stock):
    def terms(self, count: int) -> list[Term]:
        cost = self.cost
        observed = np.array(cost.value, float)
        spread = cost.covariance ** (cost.covariance.ndim / 2)  # 1-D are variances
        name = f"constraint on {', '.join(iminuit.util.describe(cost))}"
        return self._known(observed, spread, _same, _unit, count, name)

    def fingerprint(self) -> Hashable:
        return data_checksum(self.cost)


class _LeastSquares(_Stock):
    def terms(self, count: int) -> list[Term]:
        cost = self.cost
        check_loss(cost.loss)  # it may have been set since the sum was made
        rows = adapter.unmasked(cost)
        if not len(rows):
            return []
        points = np.arange(len(cost.y))[... if cost.mask is None else cost.mask]
        check_finite(rows, lambda i: f"point {points[i]} in a LeastSquares term")
        observed, spread = np.array(rows[:, -2:].T, float)
        predict = partial(adapter.predict, cost)
        gradient = partial(adapter.predict_gradient, cost) if cost.has_grad else None
        name = DefaultName("LeastSquares")
        curve = curve_of(rows[np.isfinite(spread)], adapter.models(cost)[0])
        return self._known(observed, spread, predict, gradient, count, name, curve)

    def unchanging(self) -> list[object]:
        return adapter.models(self.cost)

    def fingerprint(self) -> Hashable:
        return data_checksum(self.cost), self.cost.loss == "linear"


def _of_used(
    function: Callable[[Arguments], Floats], used: Indices, args: Arguments
) -> Floats:
    return function(args)[..., used]


def _same(args: Arguments) -> Floats:
    return np.array(args, float).ravel()


def _unit(args: Arguments) -> Floats:
    return np.eye(np.size(args))
