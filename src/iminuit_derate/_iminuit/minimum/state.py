"""Whether the derating belongs to the fit as it is now.

| Stage    | Means                                    | errordef               |
|----------|------------------------------------------|------------------------|
| UNFITTED | no minimisation yet, or one interrupted  | the model-free bound   |
| DERATED  | a minimum that passed the check          | the derating's         |
| CHANGED  | derated, but edited since                | the last one, outdated |
| FAILED   | no minimum, or none that passed          | the model-free bound   |

A minimiser or HESSE leads from any stage to DERATED or FAILED. `reset` leads to
UNFITTED, and so does an exception, unless the cost had not been called yet.
Editing values, limits, fixed parameters, errordef, data, errors or the mask leads from
DERATED to CHANGED. Users make such edits behind the Minuit's back, so the stage is not
stored: `stage` compares the fit with what was derated.

A fit is *up to date* if `assessment_of` returns its assessment. A change inside the
model shows only when that is called, so whatever is about to use the model runs
`notice_changed_model` first. Only this module says whether a fit is up to date:

| Test                   | Asks                                     | Before          |
|------------------------|------------------------------------------|-----------------|
| `assessment_of`        | are data and parameters those derated?   | every reader    |
| `needs_hesse`          | is it outdated, for us or for iminuit?   | scans, drawings |
| `has_left_its_minimum` | the same, of a Minuit that may be stock  | `derate`        |
| `stock_may_be_stale`   | were the data edited under a stock fit?  | `derate`        |
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from enum import Enum, auto
from typing import NamedTuple, cast

import iminuit
import numpy as np
from iminuit.cost import Cost

from ..._facade import internal
from ..._inference import Assessment, Options
from ..._output import Derating
from ..._problem import Point, Problem
from ..._progress import progress
from ..._types import Floats
from ..compat import adapter
from ..data import Call, CostData, CostShell, is_derating
from .fit_function import FitFunction

_SAME_COST = 1e-3  # a smaller change of the χ² changes no error


class Stage(Enum):
    """The stages of a fit."""

    UNFITTED = auto()
    DERATED = auto()
    CHANGED = auto()
    FAILED = auto()


class Probe(NamedTuple):
    """The cost near the minimum, where a change of any slope shows as well."""

    values: Floats
    cost: float


class FitState(FitFunction):
    """The function of a fit, with what the Minuit remembers about its derating."""

    def __init__(self, cost: Cost, options: Options) -> None:
        super().__init__(cost)
        self.options = options
        self.derating: Derating | None = None
        self.parameters: Hashable = None  # those that `derating` belongs to
        self.probe: Probe | None = None  # of the model that it belongs to
        self.minos_levels: dict[str, float] = {}  # `cl` by parameter
        self.raises_nan = False  # whether a NaN that spoils the fit is an exception
        self.hesse_at: Hashable = None  # the parameters of the last HESSE

    def take(self, problem: Problem | None) -> None:
        super().take(problem)
        self.hesse_at = None

    def has_hesse_at(self, m: iminuit.Minuit) -> bool:
        """Return whether the covariance is from HESSE, and not MIGRAD's estimate."""
        return self.hesse_at == parameters_of(m)


def stage(m: iminuit.Minuit) -> Stage:
    """Return the stage that a fit is in."""
    derating = state_of(m).derating
    if derating is None:
        return Stage.UNFITTED if m.fmin is None else Stage.FAILED
    if derating.errordef == m.errordef and is_same_problem(m):
        return Stage.DERATED
    return Stage.CHANGED


def is_same_problem(m: iminuit.Minuit) -> bool:
    """Return whether parameters and data are those that were last derated."""
    return state_of(m).parameters == parameters_of(m) and not has_new_data(m)


def has_new_data(m: iminuit.Minuit) -> bool:
    """Return whether data, errors or mask have changed since the last minimisation."""
    return not state_of(m).is_current


def notice_changed_model(m: iminuit.Minuit) -> None:
    """Count a model that gives another cost than it did as new data."""
    state = state_of(m)
    fit = assessment_of(m)
    if fit is None or state.probe is None:
        return
    values, before = state.probe
    tolerance = _SAME_COST + 1e-9 * abs(before) + fit.linear.jitter
    if not abs(cost_at(m, values) - before) <= tolerance:
        state.take(None)


def needs_hesse(m: iminuit.Minuit) -> bool:
    """Return whether the fit must be checked again before its minimum is explored."""
    notice_changed_model(m)
    # After an edit that changes nothing, iminuit no longer rescales the errors.
    return has_new_data(m) or not adapter.is_current(m)


def run_hesse(m: iminuit.Minuit, *args: object, **kwds: object) -> None:
    """Run iminuit's own HESSE, and note where."""
    iminuit.Minuit.hesse(m, *args, **kwds)
    state_of(m).hesse_at = parameters_of(m)


def cost_at(m: iminuit.Minuit, values: Floats) -> float:
    """Return the cost, without counting the call as Minuit's."""
    return float(adapter.function_of(m)(*Call.by(m, values).args))


@contextmanager
def ending_at_best_fit(m: iminuit.Minuit, label: str = "working") -> Iterator[None]:
    """Call the user's functions at the fit's values last, for any state they keep.

    Work that takes long gets a progress bar with this `label`.
    """
    with state_of(m).running() if has_state(m) else nullcontext(), progress(label):
        yield
        if data_of(m).has_functions:
            cost_at(m, np.array(m.values))


def has_left_its_minimum(m: iminuit.Minuit) -> bool:
    """Return whether any Minuit's data, parameters or cost are not those fitted."""
    adapter.reconnect(m)
    if is_derating(m) and has_new_data(m):
        return True
    value = cost_at(m, np.array(m.values))
    return not adapter.is_current(m) or not np.isclose(value, m.fval, 1e-6, 1e-6)


def stock_may_be_stale(m: iminuit.Minuit) -> bool:
    """Return whether a stock Minuit may hold errors and intervals of earlier data."""
    data = data_of(m)
    return not is_derating(m) and data.stock_fits.first_token != data.token()


def state_of(m: iminuit.Minuit) -> FitState:
    """Return what a Minuit remembers."""
    state: FitState = adapter.function_of(m)
    return state


def has_state(m: iminuit.Minuit) -> bool:
    """Return whether a Minuit is ours and fully built, or has been derated."""
    return isinstance(adapter.function_of(m), FitState)


def assessment_of(m: iminuit.Minuit) -> Assessment | None:
    """Return the last assessment if it still holds, even at an errordef set by hand."""
    derating = state_of(m).derating
    return internal(derating) if derating and is_same_problem(m) else None


def data_of(m: iminuit.Minuit) -> CostData:
    """Return what is behind a Minuit's cost."""
    return internal(cast(CostShell, adapter.cost_of(m)))


def parameters_of(m: iminuit.Minuit) -> Hashable:
    """Return something that changes with the values, limits or fixed parameters."""
    return tuple(m.values), tuple(m.fixed), tuple(m.limits)


def problem_of(m: iminuit.Minuit) -> Problem:
    """Return the problem of a fit's cost as it is now.

    Errors that follow the model start as this fit has last frozen them.
    """
    state = state_of(m)
    state.data.check_parameters(point_of(m))
    if state.problem and state.data.needs_passes and state.is_current:
        return state.problem
    problem = state.data.problem(Call.by(m))
    uses_grad = adapter.gradient_of(m) is not None  # None also after grad=False
    return (
        problem.without_gradient()
        if problem.has_gradient and not uses_grad
        else problem
    )


def point_of(m: iminuit.Minuit) -> Point:
    """Return the parameters of a fit as they are now."""
    scale = m.errordef**0.5 if m.covariance is not None else 1
    free = np.flatnonzero(~np.array(m.fixed))
    curvature = None
    if data_of(m).has_functions and m.covariance is not None:
        curvature = np.zeros((m.npar, m.npar))
        block = np.ix_(free, free)
        with suppress(np.linalg.LinAlgError):
            curvature[block] = np.linalg.inv(np.asarray(m.covariance)[block]) * scale**2
    return Point(
        tuple(m.parameters),
        np.array(m.values),
        np.array(m.errors) / scale,
        np.array(list(m.limits)),
        free,
        curvature=curvature,
    )
