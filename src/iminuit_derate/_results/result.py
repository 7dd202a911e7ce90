"""The one record of what is quoted. Every output is a view of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._basics import VERSION, Floats
from .._worst_case import covariance_bound
from .assessment import Assessment
from .assumptions import assumptions
from .checked import remarks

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
    assumptions: tuple[str, ...]
    doubts: tuple[str, ...]
    intervals: Mapping[str, Interval] = field(default_factory=dict)
    version: str = VERSION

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
        assumptions=tuple(assumptions(fit)),
        doubts=(*fit.doubts, *remarks(fit)),
    )


def _goodness(fit: Assessment) -> Goodness | None:
    gof = fit.gof
    return Goodness(gof.chi2, gof.ndof, float(gof.pvalue)) if gof else None


def _covariance_bound(fit: Assessment) -> Floats:
    linear = fit.linear
    point = linear.point
    bound = covariance_bound(linear.coupling, linear.basis)
    free = linear.response.T @ bound @ linear.response
    free = (free + free.T) / 2
    free[linear.undetermined, linear.undetermined] = np.inf
    matrix = np.zeros((len(point.names), len(point.names)))
    matrix[np.ix_(point.free, point.free)] = free
    return matrix
