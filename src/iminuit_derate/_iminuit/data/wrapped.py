"""Call a user's cost function, whichever way it takes its parameters."""

import ctypes
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, cast

import iminuit
import numpy as np
from iminuit.cost import Constant, Cost, CostSum, NormalConstraint

from ..._covariance import DefaultName
from ..._inputs import as_floats
from ..._problem import Prior
from ..._types import Arguments, Floats
from ..._warnings import warn
from ..compat import adapter
from .cost_data import checksum
from .shell import overrides


class Wrapped:
    """Anything that `iminuit.Minuit` accepts, with its parameters and its unit."""

    def __init__(
        self,
        fcn: Callable[..., Any],
        name: Sequence[str] | None,
        errordef: float | None,
        grad: Callable[..., Any] | None,
    ) -> None:
        if not callable(fcn):
            raise TypeError(f"fcn must be a function, not {type(fcn).__name__}.")
        if hasattr(fcn, "address") and hasattr(fcn, "ctypes"):  # as iminuit tells one
            fcn = _CFunction(fcn)
        self.fcn = fcn
        self.grad = grad or iminuit.util.gradient(fcn)
        self._errordef = errordef
        if not (isinstance(self.errordef, Real) and 0 < float(self.errordef) < np.inf):
            raise ValueError(
                f"errordef={self.errordef!r} must be a positive number: 1 for a χ², "
                "and 0.5 for a negative log-likelihood."
            )
        if is_stock(fcn) and self.errordef < cast(Cost, fcn).errordef:
            self._errordef = None
            warn(
                f"errordef={errordef:g} is ignored: {type(fcn).__name__} is already in "
                "units of χ², as all of iminuit's costs are. Leave errordef out."
            )
        own: dict[str, Any] = iminuit.util.describe(fcn, annotations=True)
        self.parameters = dict(own)  # each with the limits of its annotation
        self._takes_array = False
        self._takes_numbers = len(own) > 1
        if name is not None:
            names = [name] if isinstance(name, str) else list(name)
            limits = own.values() if len(own) == len(names) else [None] * len(names)
            self.parameters = dict(zip(names, limits, strict=True))
            self._takes_array = len(own) == 1 < len(names) and not _has_star(fcn)
            self._takes_numbers = len(names) > 1 and not self._takes_array
        self._may_take_array = name is not None and len(own) == 1

    @property
    def errordef(self) -> Any:
        """The rise of the function that marks one error."""
        return (
            getattr(self.fcn, "errordef", 1.0)
            if self._errordef is None
            else self._errordef
        )

    def output(self, args: Arguments) -> Any:
        """Return what the function gives; for a stock sum, the value of each term."""
        if isinstance(self.fcn, CostSum) and not overrides(self.fcn, "__call__"):
            args = self._arguments(args)
            terms = zip(self.fcn, adapter.positions(self.fcn), strict=True)
            return [
                adapter.value(cost, [args[i] for i in where]) / cost.errordef
                for cost, where in terms
                if not isinstance(cost, Constant)
            ]
        try:
            return self.fcn(*self._arguments(args))
        except (TypeError, IndexError):
            if not self._may_take_array or np.ndim(args[0]):
                raise
            # One name and one argument leave open whether that is an array.
            self._may_take_array = False
            output = self.fcn(np.array(args, float))
            self._takes_array = True
            return output

    @property
    def constant(self) -> float:
        """The constant terms of a stock sum, which belong to no block."""
        if not isinstance(self.fcn, CostSum) or overrides(self.fcn, "__call__"):
            return 0.0
        return float(sum(c.value for c in self.fcn if isinstance(c, Constant)))

    def gradient(self, args: Arguments) -> Floats:
        """Return the gradient of the total, in units of χ²."""
        if self.grad is None:
            raise ValueError("no gradient available")
        output = self.grad(*self._arguments(args))
        rows = list(output.values()) if isinstance(output, Mapping) else output
        slopes = as_floats(rows, "The output of grad")
        if (
            slopes.ndim > 1
            and not isinstance(output, Mapping)
            and slopes.size > np.size(args)
        ):
            raise ValueError(
                f"The output of grad has shape {slopes.shape}. Return the derivative "
                "of the total cost by each parameter."
            )
        return np.asarray(slopes.reshape(-1, np.size(args)).sum(0) / self.errordef)

    def _arguments(self, args: Arguments) -> Arguments:
        is_array = len(args) == 1 and np.ndim(args[0]) > 0
        if self._takes_array and not is_array:
            return (np.array(args, float),)
        return (
            np.asarray(args[0]).tolist() if self._takes_numbers and is_array else args
        )


class _CFunction:
    """A ``numba.cfunc`` with the signature ``double(uintc, double*)``."""

    def __init__(self, compiled: Any) -> None:
        self.compiled = compiled
        self.errordef = getattr(compiled, "errordef", 1.0)
        self.__name__ = getattr(compiled, "__name__", "cost")

    def __call__(self, *args: Any) -> float:
        values = np.array(args, float).ravel()
        pointer = values.ctypes.data_as(ctypes.POINTER(ctypes.c_double))
        return float(self.compiled.ctypes(len(values), pointer))


def is_stock(fcn: object) -> bool:
    """Return whether this is one of iminuit's own costs, with its own value."""
    if (
        not isinstance(fcn, Cost)
        or overrides(fcn, "__call__")
        or overrides(fcn, "_value")
    ):
        return False
    return not isinstance(fcn, CostSum) or all(map(is_stock, fcn))


def is_chi2(fcn: Any) -> bool | None:
    """Return whether a cost is 0 for a perfect fit, or None if that is not known."""
    if not is_stock(fcn):
        return None
    if isinstance(fcn, CostSum):
        answers = {is_chi2(cost) for cost in fcn if not isinstance(cost, Constant)}
        return None if answers - {True} == {None} else answers == {True}
    if isinstance(fcn, iminuit.cost.UnbinnedCost) or adapter.is_asy_template(fcn):
        return False
    if isinstance(fcn, iminuit.cost.LeastSquares):
        return fcn.loss == "linear" or None
    return isinstance(fcn, iminuit.cost.BinnedCost | NormalConstraint) or None


def priors_inside(fcn: object) -> tuple[Prior, ...]:
    """Return the NormalConstraints that a stock cost is or holds, at any depth."""
    if isinstance(fcn, NormalConstraint):
        variances = (
            fcn.covariance if fcn.covariance.ndim == 1 else np.diag(fcn.covariance)
        )
        return tuple(
            map(Prior, range(fcn.npar), fcn.value.tolist(), np.sqrt(variances).tolist())
        )
    if not isinstance(fcn, CostSum):
        return ()
    return tuple(
        prior._replace(parameter=positions[int(prior.parameter)])
        for cost, positions in zip(fcn, adapter.positions(fcn), strict=True)
        for prior in priors_inside(cost)
    )


def _has_star(fcn: Callable[..., Any]) -> bool:
    try:
        kinds = [p.kind for p in inspect.signature(fcn).parameters.values()]
    except ValueError:  # a built-in
        return False
    return inspect.Parameter.VAR_POSITIONAL in kinds and not isinstance(fcn, Cost)


def name_of_function(fcn: object) -> DefaultName:
    """Return the label that a function's block gets if the user gives none."""
    name = getattr(getattr(fcn, "func", fcn), "__name__", type(fcn).__name__)
    if isinstance(fcn, NormalConstraint):
        name = f"constraint on {', '.join(iminuit.util.describe(fcn))}"
    return DefaultName("cost" if name == "<lambda>" else name)


def data_checksum(fcn: object) -> Hashable:
    """Return something that changes with the data of one of iminuit's own costs."""
    if isinstance(fcn, CostSum):
        return tuple(map(data_checksum, fcn))
    if isinstance(fcn, NormalConstraint):
        return checksum(fcn.value), checksum(fcn.covariance)
    if isinstance(fcn, iminuit.cost.MaskedCost):
        return checksum(adapter.unmasked(fcn))
    return None
