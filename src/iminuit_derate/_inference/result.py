"""The one record of what is quoted. Every output is a view of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._linalg import positive_part
from .._problem import Prior
from .._scipy import scipy
from .._types import Floats
from .._version import VERSION
from .._warnings import Doubt
from .._worst_case import covariance_bound
from .assessment import Assessment
from .assumptions import Assumptions, assumptions
from .checks import not_gaussian, priors_of, quiet_doubts

Value = TypeVar("Value")


class Later(Generic[Value]):
    """A costly field, which is computed when it is first read."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute = compute

    @cached_property
    def value(self) -> Value:
        """The field."""
        return self._compute()


def given(value: Value) -> Later[Value]:
    """Return a field that is already computed, and holds on to no fit."""
    return Later(partial(_same, value))


def _same(value: Value) -> Value:
    return value


class Goodness(NamedTuple):
    """The test of the model."""

    chi2: float
    ndof: int
    pvalue: float

    @property
    def naive_pvalue(self) -> float:
        """The p-value if the assumed correlations were the true ones."""
        return float(scipy.special.chdtrc(self.ndof, self.chi2))


class Interval(NamedTuple):
    """A valid profile interval, as offsets from the best fit."""

    lower: float
    upper: float
    level: float


@dataclass(frozen=True, eq=False)
class Result:
    """The figures of a fit, what they assume, and what is in doubt."""

    values: Mapping[str, float]  # of all parameters, in order
    errors: Mapping[str, float]  # of the free ones; infinite if not determined
    naive_errors: Mapping[str, float]
    bounded: tuple[str, ...]  # whose error is a proved bound, and not exact
    covariance_bound: Later[Floats]  # over all parameters
    goodness: Later[Goodness | None]
    assumptions: Assumptions
    doubts: tuple[Doubt, ...]
    intervals: Mapping[str, Interval] = field(default_factory=dict)
    # What is quoted in place of a symmetric error: the offsets down and up, at 1σ.
    sides: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    scale: float = 1  # the factor on all errors, from `Minuit.scaled`
    priors: tuple[Prior, ...] = ()  # the constraints that it holds
    # The rest is None in a result that was saved without it.
    poi: tuple[str, ...] | None = None
    poi_covariance_bound: Later[Floats] | None = None  # tighter than that of all
    is_asymmetric: bool | None = None  # whether some input has two sides
    assumes_correlation: bool | None = None  # between blocks, in its naive figures
    not_gaussian: Later[tuple[str, ...]] | None = None  # see `checks/gaussian.py`
    version: str = VERSION

    def quoted(self, name: str) -> tuple[float, ...]:
        """Return a parameter's error, or its 1σ offsets if those say more."""
        if name not in self.sides:
            return (self.errors[name],)
        lower, upper = self.sides[name]
        return (upper,) if upper == -lower else (lower, upper)

    def filled(self) -> Result:
        """Return the record with every field computed."""
        known: dict[str, Any] = {
            name: given(entry.value)
            for name, entry in vars(self).items()
            if isinstance(entry, Later)
        }
        return replace(self, **known)


def result_of(fit: Assessment) -> Result:
    """Return the record of a fit."""
    point = fit.linear.point
    names = list(map(str, fit.factors))
    return Result(
        values=dict(zip(map(str, point.names), point.values.tolist(), strict=True)),
        errors=dict(zip(names, fit.errors.tolist(), strict=True)),
        naive_errors=dict(zip(names, fit.assumed_errors.tolist(), strict=True)),
        bounded=tuple(
            n for n, exact in zip(names, fit.exact, strict=True) if not exact
        ),
        covariance_bound=Later(partial(_covariance_bound, fit)),
        goodness=Later(partial(_goodness, fit)),
        assumptions=assumptions(fit),
        doubts=(*fit.doubts, *quiet_doubts(fit)),
        poi=tuple(map(str, fit.poi)),
        poi_covariance_bound=None
        if len(fit.poi) == len(names)
        else Later(partial(_bound_of, fit, fit.positions(fit.poi))),
        assumes_correlation=fit.problem.admissible.assumes_correlation,
        scale=fit.problem.scale,
        priors=priors_of(fit),
        not_gaussian=Later(partial(not_gaussian, fit)),
        is_asymmetric=not fit.problem.residual_map.is_linear,
    )


def _goodness(fit: Assessment) -> Goodness | None:
    gof = fit.gof
    return Goodness(gof.chi2, gof.ndof, float(gof.pvalue)) if gof else None


def _bound_of(fit: Assessment, chosen: list[int]) -> Floats:
    """Return a covariance of some free parameters that no admissible truth exceeds."""
    linear = fit.linear
    directions = linear.directions(chosen)
    response = linear.response[:, chosen]
    if directions is not linear.basis:
        response = directions.T @ linear.basis @ response
    matrix = covariance_bound(linear.coupling, directions)
    if linear.hesse is not None:
        # In any direction, this adds at least its own factor times HESSE's excess.
        turn = directions.T @ linear.basis
        excess = positive_part(turn @ linear.hesse @ turn.T - np.eye(len(turn)))
        matrix = matrix + np.linalg.eigvalsh(matrix).max(initial=1) * excess
    bound = response.T @ matrix @ response
    bound = (bound + bound.T) / 2
    undetermined = linear.undetermined[chosen]
    bound[undetermined, undetermined] = np.inf
    return np.asarray(bound)


def _covariance_bound(fit: Assessment) -> Floats:
    point = fit.linear.point
    matrix = np.zeros((len(point.names), len(point.names)))
    matrix[np.ix_(point.free, point.free)] = _bound_of(fit, [*range(len(point.free))])
    return matrix
