"""The result of an earlier fit, as one block of a later one."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..._covariance import Asymmetric, Covariance, DefaultName, exactly
from ..._facade import internal
from ..._formatting import listed
from ..._inference import Result, skewed
from ..._inputs import Labels, chi2_quantile, is_one_label, tail_probability
from ..._output import checked_names
from ..._problem import Inherited
from ..._types import Floats
from ..._warnings import Doubt, warn
from ..data import Dataset
from .average import direct_cost
from .least_squares import DeratedLeastSquares

Chosen = str | Iterable[str] | Mapping[str, str] | None

_SKEWED = 1.02  # sides that differ less are the same, to the precision of MINOS
_ROUND_OFF = 1e-14  # of a correlation; it must not make a direction too precise


def earlier_result(
    result: Result, blocks: Hashable, groups: Hashable, chosen: Chosen, **options: Any
) -> DeratedLeastSquares:
    """Return the cost of some parameters of a result."""
    if not (is_one_label(blocks) and is_one_label(groups)):
        raise ValueError("A summary is one block. Give one label, and one group.")
    blocks = DefaultName("earlier fit") if blocks is None else blocks
    renamed = _new_names(result, chosen)
    names = [name for name in renamed if name in result.errors]
    if not names:
        raise ValueError("The summary has no parameter with an error to pass on.")
    errors, doubts = _errors(result, names)
    doubts = [_inherited(doubt) for doubt in (*result.doubts, *doubts)]
    for doubt in doubts:
        warn(doubt)
    new = [renamed[name] for name in names]
    cost = direct_cost(
        [result.values[name] for name in names],
        exactly(Covariance(errors, blocks, groups)),
        Labels(np.arange(len(new)), [*new]),
        **options,
    )
    fixed = {
        renamed.get(name, name): value
        for name, value in result.values.items()
        if name not in result.errors
    }
    if taken := set(fixed) & set(new):
        raise ValueError(
            f"{min(taken)!r} is the name of a fixed parameter. Choose another."
        )
    sentence = f"{str(blocks)!r} is an earlier result for {listed(new)}"
    if fixed:
        values = ", ".join(f"{name} = {value!r}" for name, value in fixed.items())
        sentence += f", which holds only for the fixed {values}"
    no_gaussian = result.not_gaussian.value if result.not_gaussian else ()
    sure = result.poi or (list(result.errors) if len(result.errors) == 1 else [])
    unsure = [] if isinstance(chosen, Mapping) else [n for n in names if n not in sure]
    cast(Dataset, internal(cost)).inherited = Inherited(
        parameters=tuple(new),
        unsure=tuple(unsure),
        fixed=tuple(fixed.items()),
        priors=tuple(
            p._replace(parameter=renamed.get(str(p.parameter), p.parameter))
            for p in result.priors
        ),
        not_gaussian=tuple(renamed[name] for name in names if name in no_gaussian),
        assumptions=(f"{sentence}.",),
        doubts=tuple(doubts),
    )
    return cost


def _inherited(doubt: Doubt) -> Doubt:
    """Return a doubt of the earlier fit as one of the later fit."""
    finding = f"The earlier fit had doubts: {doubt.finding}"
    return replace(doubt, kind=f"earlier: {doubt.kind}", finding=finding)


def _new_names(result: Result, chosen: Chosen) -> dict[str, str]:
    """Return the later name of each parameter that is passed on."""
    if chosen is None:
        names = result.poi or result.errors
        return {name: name for name in names if result.errors[name] < np.inf}
    chosen = [chosen] if isinstance(chosen, str) else chosen
    renamed = dict(chosen) if isinstance(chosen, Mapping) else {n: n for n in chosen}
    for name in checked_names(result, list(renamed)):
        if result.errors.get(name) == np.inf:
            raise ValueError(
                f"The earlier fit has not determined {name!r}. Leave it out."
            )
    new = list(renamed.values())
    if len(set(new)) < len(new) or not all(isinstance(name, str) for name in new):
        raise ValueError(f"The new names {listed(new)} must be different strings.")
    return renamed


def _errors(
    result: Result, names: list[str]
) -> tuple[Floats | Asymmetric, list[Doubt]]:
    """Return the errors of some parameters, and the doubts about those."""
    sides = {name: own for name in names if (own := _sides(result, name)) is not None}
    doubts = []
    if result.is_asymmetric and (
        lacking := [n for n in names if n not in result.intervals]
    ):
        doubts.append(
            Doubt(
                "no interval",
                lacking,
                "Its errors were asymmetric, but it has no MINOS interval of "
                f"{listed(lacking)}. The symmetric error may be too small on one side.",
            )
        )
    if len(names) == 1 and sides:
        minus, plus = sides[names[0]]
        return Asymmetric([minus], [plus]), doubts
    matrix = _covariance(result, names)
    # Several parameters share one matrix, so each must cover its larger side.
    larger = [
        max(*sides.get(name, [0]), *result.sides.get(name, [0])) for name in names
    ]
    scale = np.maximum(larger / np.sqrt(np.diagonal(matrix)), 1).max()
    return scale**2 * matrix * (
        1 + _ROUND_OFF * len(names) * np.eye(len(names))
    ), doubts


def _sides(result: Result, name: str) -> Floats | None:
    """Return a parameter's errors down and up, if its interval is not symmetric."""
    if name not in result.intervals:
        return None
    lower, upper, level = result.intervals[name]
    if level != 1 and name in result.sides and skewed(*result.sides[name]):
        lower, upper = result.sides[name]
        level = 1.0
    sides = np.abs([lower, upper]) / chi2_quantile(1, tail_probability(level)) ** 0.5
    if sides.max() < _SKEWED * sides.min():
        return None
    # A short side holds only at the level that it was found at, and not at a limit.
    is_sound = level == 1 and not result.doubts and sides.min() > 0
    return np.asarray(sides if is_sound else np.maximum(sides, result.errors[name]))


def _covariance(result: Result, names: list[str]) -> Floats:
    """Return the tightest stored bound on the covariance of some parameters."""
    if len(names) == 1:
        return np.array([[max(map(abs, result.quoted(names[0]))) ** 2]])
    order = list(result.values)
    bound = result.covariance_bound
    if result.poi and result.poi_covariance_bound and set(names) <= set(result.poi):
        order = list(result.poi)
        bound = result.poi_covariance_bound
    used = [order.index(name) for name in names]
    return np.asarray(bound.value[np.ix_(used, used)])
