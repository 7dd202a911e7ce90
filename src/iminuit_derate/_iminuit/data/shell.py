"""What a derated cost and a sum with derated terms have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from iminuit.cost import Cost, CostSum
from iminuit.util import describe
from numpy.typing import ArrayLike

from ..._covariance import block_chi2
from ..._facade import Facade
from ..._inference import REJECTED
from ..._inputs import as_floats, in_order_of
from ..._problem import Problem
from ..._solvers import frozen_at
from ..._statistics import CombinedTest, Statistic, combine_tests
from ..._types import Arguments, Floats
from ..._warnings import warn
from .call import Call
from .cost_data import CostData


class CostShell(Facade[CostData]):
    """An iminuit cost whose value, gradient and errordef come from its `CostData`."""

    verbose: int

    # The public names do not rely on iminuit to call the protected ones.

    def __call__(self, *args: ArrayLike) -> float:
        """Return the plain χ²."""
        value = self._inner.value(Call.of(args))
        if self.verbose >= 1:
            print(args, "->", value)
        return value

    def grad(self, *args: ArrayLike) -> Floats:
        """Return the gradient of the plain χ²."""
        return self._inner.gradient(Call.of(args))

    @property
    def errordef(self) -> float:
        """The model-free bound: the errordef that holds for any model and level."""
        return self._inner.errordef()

    def _sum_type(self) -> Callable[..., CostShell] | None:
        """Return the class of sums that hold this cost, if it can be added."""
        return None

    def _value(self, args: Arguments) -> float:
        return self._inner.value(Call.of(args))

    def _grad(self, args: Arguments) -> Floats:
        return self._inner.gradient(Call.of(args))

    def _errordef(self) -> float:
        return self._inner.errordef()

    def test(
        self,
        values: Mapping[str, float] | Sequence[float],
        statistic: Statistic = "pmin",
    ) -> CombinedTest:
        """Test the model at fixed parameters, whatever the unknown correlations are.

        The values must not come from a fit to these data: for that case use the
        goodness of fit, ``m.derating.gof``.

        Parameters
        ----------
        values : mapping or sequence
            A value for each parameter, by name or in order.
        statistic : str or sequence of callables, optional
            See `combine_tests`.

        Returns
        -------
        CombinedTest
        """
        names = describe(self)
        if isinstance(values, Mapping):
            if set(values) != set(names):
                raise ValueError(
                    f"values names {list(values)}, but the parameters are {names}."
                )
            values = [values[name] for name in names]
        values = in_order_of(values, "values", names, "the parameters")
        vector = as_floats(values, "values")
        is_array = len(names) == 1 and (vector.size > 1 or vector.ndim > 1)
        if names and not is_array and vector.size != len(names):
            raise ValueError(
                f"values has {vector.size} entries, but there are {len(names)} "
                f"parameters: {', '.join(names)}."
            )
        vector = vector.ravel()
        problem = frozen_at(Problem(self._inner.terms(Call(vector, is_array))), vector)
        residuals = problem.residuals(problem.checked_prediction(vector))
        parts = problem.parts(vector)
        problem.check_no_nan()
        if reason := problem.why_untested(parts):
            raise ValueError(f"There is no test of this cost: {reason}.")
        data = problem.tested(residuals, np.empty((len(residuals), 0)), parts)
        if data.only_total:
            raise ValueError(
                f"There is no test of this cost: it needs the {data.only_total[0]} of "
                "each block, and not only their total."
            )
        blocks = block_chi2(data.coupling, data.residuals)
        test = combine_tests(blocks.chi2, blocks.ndof, statistic=statistic)
        for doubt in data.doubts_if_rejected() if test.pvalue < REJECTED else []:
            warn(doubt)
        return test


def overrides(cost: Cost, name: str) -> bool:
    """Return whether a user's subclass defines this attribute."""
    packages = ("iminuit", "iminuit_derate")
    return any(
        name in vars(cls) and cls.__module__.partition(".")[0] not in packages
        for cls in type(cost).__mro__[:-1]
    )


def check_not_flattened(cost: Cost, as_term: bool = False) -> None:
    """Refuse a subclass whose own value or errordef would be ignored."""
    if isinstance(cost, CostShell | CostSum):
        names = ["errordef", "_errordef", "_value", "_pred"]
        if isinstance(cost, CostSum) and (as_term or not isinstance(cost, CostShell)):
            names.append("__call__")
        if own := [name for name in names if overrides(cost, name)]:
            raise ValueError(
                f"{type(cost).__name__} has its own {own[0]}, which a derated fit "
                "would ignore. Express it through the model or the errors, and add "
                "plain costs with +."
            )


def derated_cost(cost: Cost) -> CostShell:
    """Return a cost as a derated one: a stock sum with derated terms is rebuilt."""
    check_not_flattened(cost)
    if isinstance(cost, CostShell):
        return cost
    items = list(cost) if isinstance(cost, CostSum) else []
    for item in items:
        if isinstance(item, CostShell) and (make_sum := item._sum_type()):  # noqa: SLF001
            return make_sum(*items)
    raise TypeError(
        f"{type(cost).__name__} does not say which correlations are unknown, so it "
        "cannot be derated. Use DeratedLeastSquares, wrap each data set's cost in "
        "DeratedCost, or use iminuit.Minuit."
    )


def warn_of_stock_sum() -> None:
    """Warn from a cost's `_value`, which only a stock CostSum calls."""
    warn(
        "A derated cost is part of a stock CostSum, which reweights it and does "
        "not derate: best fit and errors are wrong. Use iminuit_derate.Minuit, or "
        "put a derated term first in the sum."
    )
