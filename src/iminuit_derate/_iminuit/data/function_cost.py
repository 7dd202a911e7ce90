"""A user's function as a cost of iminuit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from copy import deepcopy
from typing import Any, cast

import numpy as np
from iminuit.cost import Cost, CostSum
from numpy.typing import ArrayLike

from ..._inference import Options
from ..._types import Arguments, LabelsLike
from .call import Call
from .function import CostFunction
from .function_reader import Labelling
from .shell import CostShell, warn_of_stock_sum
from .wrapped import Wrapped


class FunctionCost(CostShell, Cost):
    """The cost of a user's function. `DeratedCost` adds sums and `fit` to it."""

    _inner: CostFunction

    def __init__(
        self,
        fcn: Callable[..., Any],
        *,
        blocks: LabelsLike = None,
        groups: LabelsLike = None,
        ndata: ArrayLike | Mapping[Hashable, int] | None = None,
        saturated: ArrayLike | Mapping[Hashable, float] | None = None,
        errordef: float | None = None,
        residuals: bool = False,
        name: Sequence[str] | None = None,
        grad: Callable[..., Any] | None = None,
        cl: float = 3,
        poi: str | Iterable[str] | None = None,
        method: str = "worst-case",
    ) -> None:
        options = Options().updated(cl, poi, method)
        terms = list(fcn) if isinstance(fcn, CostSum) else []
        if any(isinstance(term, CostShell) for term in [fcn, *terms]):
            raise ValueError(
                "fcn is or holds a derated cost, whose unknown correlations would be "
                "lost in DeratedCost. Add it to the others with + instead."
            )
        if residuals and saturated is not None and np.any(np.asarray(saturated) != 0):
            raise ValueError("Pulls are 0 for a perfect fit, so leave saturated out.")
        wrapped = Wrapped(fcn, name, errordef, grad)
        given = Labelling(*deepcopy((blocks, groups, ndata, saturated)), residuals)
        self._inner = CostFunction(wrapped, given, options)
        Cost.__init__(self, wrapped.parameters, 0)

    @property
    def precision(self) -> float | None:
        """The numerical precision that ``fcn`` states for Minuit, if any."""
        return getattr(self._inner.wrapped.fcn, "precision", None)

    @property
    def visualize(self) -> Any:
        """The ``visualize`` method of ``fcn``, if it has one."""
        return cast(Any, self._inner.wrapped.fcn).visualize

    def _value(self, args: Arguments) -> float:
        warn_of_stock_sum()
        return self._inner.value(Call.of(args))

    def _ndata(self) -> float:
        counts = self._inner.ndata() if self._inner.has_blocks else None
        return np.nan if counts is None else int(counts.sum())

    def _has_grad(self) -> bool:
        return self._inner.wrapped.grad is not None
