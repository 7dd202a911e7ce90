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
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple, cast

import iminuit
import numpy as np

from ..._facade import behind
from ..._inference import Assessment, Options
from ..._output import Derating
from ..._problem import Point, Problem
from ..._types import Floats
from ..compat import adapter
from ..data import CostData, CostShell, is_derating

NO_DATA = "no data"  # differs from every fingerprint; that of a function is None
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


@dataclass
class FitState:
    """What a Minuit remembers about its derating."""

    options: Options
    derating: Derating | None = None
    parameters: Hashable = None  # those that `derating` belongs to
    data: Hashable = NO_DATA  # the fingerprint of those that were last minimised over
    probe: Probe | None = None  # of the cost that `derating` belongs to
    minos_levels: dict[str, float] = field(default_factory=dict)  # `cl` by parameter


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
    return state_of(m).data != data_of(m).fingerprint()


def use_own_errors(m: iminuit.Minuit) -> None:
    """Give the cost this fit's frozen errors again, since another fit may share it."""
    if fit := assessment_of(m):
        data_of(m).freeze_as(fit.problem)


def notice_changed_model(m: iminuit.Minuit) -> None:
    """Count a model that gives another cost than it did as new data."""
    state = state_of(m)
    fit = assessment_of(m)
    if fit is None or state.probe is None:
        return
    use_own_errors(m)
    values, before = state.probe
    tolerance = _SAME_COST + 1e-9 * abs(before) + fit.linear.jitter
    if not abs(cost_at(m, values) - before) <= tolerance:
        state.data = NO_DATA


def needs_hesse(m: iminuit.Minuit) -> bool:
    """Return whether the fit must be checked again before its minimum is explored."""
    notice_changed_model(m)
    # After an edit that changes nothing, iminuit no longer rescales the errors.
    return has_new_data(m) or not adapter.is_current(m)


def cost_at(m: iminuit.Minuit, values: Floats) -> float:
    """Return the cost, without counting the call as Minuit's."""
    cost = adapter.cost_of(m)
    return float(cost(values) if adapter.takes_array(m) else cost(*values.tolist()))


@contextmanager
def ending_at_best_fit(m: iminuit.Minuit) -> Iterator[None]:
    """Call the user's functions at the fit's values last, for any state they keep."""
    yield
    if data_of(m).functions:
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
    return not is_derating(m) and data.data_read != data.fingerprint()


def state_of(m: iminuit.Minuit) -> FitState:
    """Return what a Minuit remembers."""
    state: FitState = m.fixed.state
    return state


def assessment_of(m: iminuit.Minuit) -> Assessment | None:
    """Return the last assessment if it still holds, even at an errordef set by hand."""
    derating = state_of(m).derating
    return behind(derating) if derating and is_same_problem(m) else None


def data_of(m: iminuit.Minuit) -> CostData:
    """Return what a Minuit minimises."""
    return behind(cast(CostShell, adapter.cost_of(m)))


def parameters_of(m: iminuit.Minuit) -> Hashable:
    """Return something that changes with the values, limits or fixed parameters."""
    return tuple(m.values), tuple(m.fixed), tuple(m.limits)


def problem_of(m: iminuit.Minuit) -> Problem:
    """Return the checked data of a fit."""
    for name, value in data_of(m).fixed_values():
        if name in m.parameters and not (m.fixed[name] and m.values[name] == value):
            raise ValueError(
                f"An earlier result was fitted with {name!r} fixed to {value!r}, and "
                "says nothing about other values. Keep it fixed to that, or summarise "
                "a fit in which it is free. If this is another parameter, rename the "
                "earlier one with Summary.cost(parameters={...})."
            )
    values = np.array(m.values)
    data_of(m).learn_blocks((values,) if adapter.takes_array(m) else values.tolist())
    use_grad = adapter.gradient_of(m) is not None  # None also after grad=False
    return data_of(m).problem(list(m.fixed), adapter.takes_array(m), use_grad)


def point_of(m: iminuit.Minuit) -> Point:
    """Return the parameters of a fit as they are now."""
    scale = m.errordef**0.5 if m.covariance is not None else 1
    free = np.flatnonzero(~np.array(m.fixed))
    curvature = None
    if data_of(m).functions and m.covariance is not None:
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
