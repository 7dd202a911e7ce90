"""A derated fit from a stock one that a package has built, and its cost by block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import iminuit
import numpy as np
from iminuit.cost import Cost, CostSum

from ..._covariance import DefaultName
from ..._facade import internal
from ..._problem import Inherited, Point, attempt
from ..._types import Floats
from ..._warnings import warn
from ..compat import adapter
from ..data import Call, CostFunction, FunctionCost, Removed, derated_cost, is_chi2
from ..minimum import cost_at
from .constraints import old_terms, with_their_blocks

_PROBES = 3  # points beside the best fit at which the parts must add up
_SAME_RISE = 0.02  # in χ²


def fit_like(
    m: iminuit.Minuit, cost: Cost, make: Callable[..., iminuit.Minuit]
) -> iminuit.Minuit:
    """Return the Minuit that `make` builds of a cost, with the settings of `m`."""
    values = np.array(m.values)
    new = make(cost, *Call.by(m).args, name=m.parameters)
    new.limits = list(m.limits)
    new.fixed = list(m.fixed)
    new.values = values
    new.errors = list(m.errors)
    new.strategy = m.strategy.strategy
    new.tol = m.tol
    new.precision = m.precision
    return new


def cost_like(
    m: iminuit.Minuit,
    parts: Callable[..., Any] | None,
    constraints: Sequence[Any],
    options: dict[str, Any],
) -> Cost:
    """Return the cost of a stock fit by block, with the constraints put in."""
    removed = old_terms(m, constraints)
    unit = 1.0 if options.get("residuals") else m.errordef
    defaults = {"name": m.parameters, "errordef": unit}
    is_whole = parts is None
    if parts is None:
        parts, own = _whole(m, len(removed.positions))
        defaults |= own
    cost = FunctionCost(parts, **defaults | options)
    function = internal(cost)
    assert isinstance(function, CostFunction)
    point = Point(
        m.parameters,
        np.array(m.values),
        np.array(m.errors),
        np.array(list(m.limits)),
        np.flatnonzero(~np.array(m.fixed)),
    )
    ours, theirs, of_old_terms = _rises(m, function, removed, point)
    tolerance = _SAME_RISE + 1e-6 * np.abs(theirs)
    # A term that is stated far too wide hardly rises, and then both tests pass.
    is_left_out = (
        not is_whole and (np.abs(ours + of_old_terms - theirs) <= tolerance).all()
    )
    if constraints and is_left_out:
        if (np.abs(ours - theirs) > tolerance).any():
            removed = removed._replace(assumed=Inherited())  # the parts have proved it
    elif (wrong := np.abs(ours - theirs) > tolerance).any():
        raise ValueError(
            "The parts do not add up to the cost of the fit: over one step they "
            f"rise by {ours[wrong][0]:.4g} in χ², and the cost by "
            f"{theirs[wrong][0]:.4g}. Return every term once, priors and pulls too, "
            "and check errordef."
        )
    elif constraints and options.get("residuals"):
        raise ValueError("Leave the constraints out of the pulls that parts returns.")
    elif constraints:
        is_one_block = len(function.knowledge.total) == 1
        function.removed = (
            removed if is_one_block else with_their_blocks(removed, function, point)
        )
    function.inherited = removed.assumed
    for doubt in removed.assumed.doubts:
        warn(doubt)
    return derated_cost(CostSum(cost, *constraints)) if constraints else cost


def _whole(m: iminuit.Minuit, count: int) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return the cost of a fit as one block, and what it says of itself.

    `count` of its data points are constraints that will be replaced.
    """
    cost = adapter.cost_of(m)
    ndata = getattr(cost, "ndata", 0) - count
    options: dict[str, Any] = {"blocks": DefaultName("the data")}
    if ndata > 0 and is_chi2(cost) is not False:
        options |= {"ndata": ndata, "saturated": 0 if is_chi2(cost) else None}
    if gradient := adapter.gradient_of(m):
        options["grad"] = _ByPosition(gradient, Call.by(m))
    return _ByPosition(cost, Call.by(m)), options


@dataclass(frozen=True)
class _ByPosition:
    """A function as one of a number per parameter, however it takes them."""

    function: Callable[..., Any]
    call: Call  # as it takes them

    def __call__(self, *values: float) -> Any:
        output = self.function(*self.call.at(np.array(values)).args)
        return np.squeeze(output)[()] if self.call.in_one_array else output


def _rises(
    m: iminuit.Minuit, function: CostFunction, removed: Removed, point: Point
) -> Floats:
    """Return how three costs rise from the best fit to a few points near it.

    The rows are for the user's parts, the cost of `m`, and the terms that are to be
    removed.
    """

    def costs(values: Floats) -> Floats:
        old = np.sum(removed.pulls(values) ** 2)
        return np.array(
            [function.value(Call(values)), cost_at(m, values) / m.errordef, old]
        )

    centre = costs(point.values)
    rises = []
    for turn in range(1, _PROBES + 1):
        # Every parameter moves by about its error, and none cancels another each time.
        direction = np.cos(turn * np.arange(1, len(point.free) + 1) + 0.5)
        there = attempt(costs, point.moved(direction * point.errors[point.free]))
        rises += [] if there is None else [there - centre]
    costs(point.values)  # for any state that the functions keep
    return np.reshape(rises, (-1, 3)).T
