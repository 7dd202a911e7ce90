"""Access to the private parts of iminuit's Minuit and stock costs.

The subclasses of iminuit's costs also override its protected hooks. The tests pin them.
"""

import inspect
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from types import SimpleNamespace
from typing import Any

import iminuit
import numpy as np
from iminuit import Minuit, _core, util
from iminuit.cost import Cost, CostSum, LeastSquares

from ..._inference import GoodnessOfFit
from ..._problem import WrongShape
from ..._types import Arguments, Floats, Function, Indices

_PRIVATE_NAMES = {
    Minuit: "_fcn _fmin _pos2var _merrors _covariance _last_state _strategy "
    "_normalize_key _make_covariance _copy_state_if_needed _edm_goal "
    "_fmin_does_not_exist_or_last_state_was_modified",
    _core.FCN: "_fcn _errordef _array_call _grad _nfcn __setstate__",
    util.FMin: "_src",
    Cost: "_value _grad _errordef _ndata",
    CostSum: "_value _grad _maps",
    iminuit.cost.Template: "_impl",
    LeastSquares: "_value _grad _pred _pred_grad _pulls _data _masked _update_cache",
}


_CONSTRUCTOR_LOCALS = ("self", "start", "array_call", "kwds")


def _check_private_names() -> None:
    """Refuse an iminuit in which an override or an assignment would be lost."""
    for owner, names in _PRIVATE_NAMES.items():
        for name in names.split():
            found = getattr(owner, name, None)
            inherited = owner is not Cost and found is getattr(Cost, name, None)
            if found is None or inherited:
                raise ImportError(
                    f"iminuit {iminuit.__version__} has no {owner.__name__}.{name}, "
                    "without which errors would not be derated. Upgrade "
                    "iminuit-derate, or install iminuit 2.30 to 2.33."
                )
    if not set(_CONSTRUCTOR_LOCALS) <= set(Minuit.__init__.__code__.co_varnames):
        raise ImportError(
            f"iminuit {iminuit.__version__} builds a Minuit in another way, so that a "
            "stock one would not be derated. Upgrade iminuit-derate, or install "
            "iminuit 2.30 to 2.33."
        )


_check_private_names()
_FMIN_FIELDS = [name for name in dir(_core.FunctionMinimum) if not name.startswith("_")]


class OwnFCN(_core.FCN):
    """``m.fcn`` of a derating Minuit. It calls the fit's own function, not the cost.

    A stock Minuit can change class only to one that adds no attributes. So all that a
    fit remembers is kept on that function, and lives through copies and pickling.
    """

    __slots__ = ()

    @property
    def _fcn(self) -> Cost:
        """The user's cost, whose plot and errordef iminuit looks for here."""
        return _core.FCN._fcn.__get__(self).cost


class FMin(util.FMin):
    """``m.fmin``, with the derated goodness of fit."""

    _gof: GoodnessOfFit | None

    @property
    def reduced_chi2(self) -> float:
        """χ² divided by the goodness-of-fit factor and the degrees of freedom."""
        gof = self._gof
        return float(gof.chi2 / gof.factor / gof.ndof) if gof else np.nan


def set_function(m: Minuit, function: Any) -> None:
    """Make a Minuit call `function` in place of its cost, with the same counts."""
    _, grad, *rest = m._fcn.__getstate__()
    if grad is not None and grad in (
        cost_of(m).grad,
        getattr(function_of(m), "grad", None),
    ):
        grad = function.grad
    m._fcn = OwnFCN.__new__(OwnFCN)
    m._fcn.__setstate__((function, grad, *rest))


def function_of(m: Minuit) -> Any:
    """Return what a Minuit really calls. For a stock one that is the cost."""
    return _core.FCN._fcn.__get__(m._fcn)


def attach_gof(m: Minuit, gof: GoodnessOfFit | None) -> None:
    """Let ``m.fmin`` report this goodness of fit, or none."""
    if m._fmin is not None:
        fmin = FMin.__new__(FMin)
        for name in util.FMin.__slots__:
            setattr(fmin, name, getattr(m._fmin, name))
        fmin._gof = gof
        m._fmin = fmin


@contextmanager
def without_gof(m: Minuit) -> Iterator[None]:
    """Let ``m.fmin`` report no goodness of fit for a while."""
    fmin = m._fmin
    attach_gof(m, None)
    try:
        yield
    finally:
        m._fmin = fmin


def freeze_fmin(m: Minuit) -> None:
    """Give the Minuit a new ``fmin`` to edit, so that one the user saved stays put."""
    if (saved := m._fmin) is not None:
        m._fmin = copy(saved)
        fields = {name: getattr(saved._src, name) for name in _FMIN_FIELDS}
        fields["state"] = _core.MnUserParameterState(fields["state"])
        saved._src = SimpleNamespace(**fields)


def set_merrors(m: Minuit, merrors: util.MErrors | None = None) -> None:
    """Replace the MINOS results, and leave those alone that the user saved."""
    m._merrors = util.MErrors() if merrors is None else merrors


def set_minimum(
    m: Minuit,
    values: Floats,
    errors: Floats,
    edm: float = 0,
    correlation: Floats | None = None,
    algorithm: str | None = None,
    is_cut_short: bool = False,
) -> None:
    """Make a Minuit hold a result of ours: valid, unless `edm` is large.

    The arguments are for the free parameters. With an `algorithm` this is a new
    minimisation, and otherwise it corrects the last one.
    """
    everything = np.array(m.values)
    everything[~np.array(m.fixed)] = values
    fval = m.fcn(everything)
    goal = m._edm_goal(migrad_factor=True)
    slope = 2 * (edm / len(values)) ** 0.5 / errors
    correlation = np.eye(len(errors)) if correlation is None else correlation
    inverse_hessian = correlation * errors * errors[:, None] / 2
    result = _core.FunctionMinimum(
        m._last_state.trafo,
        values,
        inverse_hessian,
        slope,
        fval,
        1.0,
        goal,
        2 * is_cut_short,
        1,
        True,
    )
    if algorithm is None:
        m._fmin = copy(m._fmin)
    else:
        # The counts of calls differ between versions, and are all named as the
        # Minuit's.
        names = list(inspect.signature(util.FMin).parameters)[2:-2]
        m._fmin = util.FMin(
            result, algorithm, *(getattr(m, n) for n in names), goal, 0.0
        )
    m._fmin._src = result
    m._last_state = result.state
    m._fmin._has_parameters_at_limit = any(
        min(value - lower, upper - value) < error / 2
        for value, error, (lower, upper), fixed in zip(
            m.values, m.errors, m.limits, m.fixed, strict=True
        )
        if not fixed
    )
    m._make_covariance()


def add_calls(m: Minuit, calls: int) -> None:
    """Count calls of the model that did not go through the Minuit."""
    m._fcn._nfcn += calls


def minuit_under_construction() -> tuple[Minuit | None, Arguments | None]:
    """Return the Minuit whose constructor is reading a cost's errordef, if any.

    The second result is its starting values as the cost takes them, if it has all.

    A stock Minuit reads errordef once, and tells the cost nothing else. But the bound
    of a function depends on its blocks, which only a call shows, and the starting
    values are the one place where a call is known to be allowed. They exist only as
    local variables of the constructor, so they are read from the stack. The names of
    those are checked at import.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not Minuit.__init__.__code__:
        frame = frame.f_back
    if frame is None:
        return None, None
    m, start, is_array, by_name = (frame.f_locals[n] for n in _CONSTRUCTOR_LOCALS)
    if is_array:
        return m, (start,)
    if len(start):
        return m, start.tolist()
    if set(m._pos2var) == set(by_name):
        return m, [by_name[name] for name in m._pos2var]
    return m, None


def gradient_of(m: Minuit) -> Function | None:
    """Return the gradient that a Minuit uses, if any."""
    gradient: Function | None = m._fcn._grad
    return gradient


def share_fit(source: Minuit, target: Minuit) -> None:
    """Give one Minuit the function, parameters and result of another."""
    for name in Minuit.__slots__:
        value = getattr(source, name)
        is_view = isinstance(value, util.BasicView)
        setattr(target, name, type(value)(target) if is_view else value)


def cost_of(m: Minuit) -> Cost:
    """Return the cost function that a Minuit was given."""
    return m._fcn._fcn


def takes_array(m: Minuit) -> bool:
    """Return whether the cost gets all parameters as one array."""
    return bool(m._fcn._array_call)


def is_current(m: Minuit) -> bool:
    """Return whether ``m.fmin`` exists and the parameters were left alone since."""
    return not m._fmin_does_not_exist_or_last_state_was_modified()


def reconnect(m: Minuit) -> None:
    """Make a copied fit count as unmodified if its original was.

    iminuit tells that by the identity of two objects, which version 2.30 loses in a
    copy.
    """
    if m._fmin is not None and m._fmin._src.state == m._last_state:
        m._last_state = m._fmin._src.state


def mark_modified(m: Minuit) -> None:
    """Detach the parameters from ``m.fmin``, as changing one of them does."""
    m._copy_state_if_needed()


def forget_minimum(m: Minuit) -> None:
    """Keep the parameters, but no result: the fit is then not valid."""
    m._copy_state_if_needed()
    m._fmin = None
    m._covariance = None


def name_of(m: Minuit, key: int | str) -> str:
    """Return the name of a parameter that is given by name or position."""
    return str(m._normalize_key(key)[1])


def set_errordef(m: Minuit, errordef: float) -> None:
    """Set errordef without a warning, and rescale the errors and the covariance."""
    m._fcn._errordef = errordef
    if m._fmin is not None:
        m._fmin._src.errordef = errordef
        if m._covariance is not None and is_current(m):
            m._make_covariance()


def set_errors(m: Minuit, indices: Indices, errors: Floats) -> None:
    """Set some errors without making the fit count as modified."""
    for index, error in zip(indices.tolist(), errors.tolist(), strict=True):
        m._last_state.set_error(index, error)


def positions(total: CostSum) -> list[Sequence[int]]:
    """Return where each term of a sum finds its arguments."""
    return list(total._maps)


def unmasked(cost: Cost) -> Floats:
    """Return the data that a cost uses; for ``LeastSquares``, rows (x…, y, yerror)."""
    rows: Floats = cost._masked
    return rows


def models(least_squares: LeastSquares) -> list[Any]:
    """Return the model of a ``LeastSquares``, and its gradient."""
    return [least_squares._model, least_squares._model_grad]


@contextmanager
def _shape_errors() -> Iterator[None]:
    """Raise iminuit's own refusal of a model's output as a `WrongShape`."""
    try:
        yield
    except ValueError as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_name == "_normalize_output":
            raise WrongShape(*error.args) from None
        raise


def predict(least_squares: LeastSquares, args: Arguments) -> Floats:
    """Return the prediction of a ``LeastSquares`` at its unmasked points."""
    with _shape_errors():
        return np.asarray(least_squares._pred(args), float)


def predict_gradient(least_squares: LeastSquares, args: Arguments) -> Floats:
    """Return the derivatives of that prediction, a row per parameter."""
    return np.asarray(least_squares._pred_grad(args), float)


def value(cost: Cost, args: Arguments) -> float:
    """Return a stock cost's value, as a sum takes it."""
    with _shape_errors():
        return float(cost._value(args))


def gradient(cost: Cost, args: Arguments) -> Floats:
    """Return a stock cost's gradient, as a sum takes it."""
    return np.ravel(cost._grad(args))


def is_asy_template(cost: Cost) -> bool:
    """Return whether a cost is the one kind of template fit that is no χ²."""
    is_template = isinstance(cost, iminuit.cost.Template)
    return is_template and cost._impl is iminuit.cost.template_nll_asy
