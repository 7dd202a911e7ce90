"""A new fit of the same data and model, with the weights that suit the worst case."""

from collections.abc import Callable, Hashable
from dataclasses import replace

import iminuit
import numpy as np

from ..._inference import (
    Assessment,
    Options,
    Redo,
    Reweighted,
    assess,
    assess_factors,
    doubts_about_test,
    reweight,
)
from ..._output import block_shares, gains_table
from ..._problem import Point, Problem
from ..._solvers import (
    Linearisation,
    Quantity,
    Tangent,
    descend,
    one_estimate,
    weighted_as,
)
from ..data import CostData
from ..minimum import data_of
from .derived import Derived, derived_fit, ordinary


class ReweightedData(Derived):
    """The reweighted χ² of data that no later edit reaches."""

    def __init__(
        self,
        origin: Assessment,
        new: Reweighted,
        target: Quantity | None,
        data: CostData,
    ) -> None:
        # The cost's minimum stays that of the unweighted fit, as its goodness does.
        is_zero = new.problem.unweighted and new.problem.takes_any_weights
        self.plain_constant: float = plain_constant(data)
        least = origin.linear.chi2 + self.plain_constant
        super().__init__(
            new.problem, new.options, data, least - (0 if is_zero else new.linear.chi2)
        )
        self.origin = origin
        self.gains = gains_table(origin, new, target)
        self.shares = block_shares(origin, new, target)
        if callable(target):
            slopes = one_estimate(origin.linear, target).slopes[:, 0]
            target = Tangent(slopes, origin.linear.point.free)
        self.target = target
        self.doubts = new.doubts
        self.redo = Redo(target) if new.is_curved else None

    @property
    def needs_passes(self) -> bool:
        return False

    def check_parameters(self, point: Point) -> None:
        released = np.setdiff1d(point.free, self.origin.linear.point.free)
        if len(released):
            raise ValueError(
                f"Parameter {point.names[released[0]]!r} was fixed when the weights "
                "were chosen, so they say nothing about it. Release it in the "
                "unweighted fit, and reweight that."
            )

    def assess(
        self, problem: Problem, linear: Linearisation, options: Options
    ) -> Assessment:
        fit = assess(problem, linear, options)
        origin = self.origin
        is_same = _constraints(linear.point) == _constraints(origin.linear.point)
        plain_options = replace(options, poi=origin.options.poi)
        if not is_same or plain_options != origin.options:
            plain = origin.problem
            best = descend(plain, weighted_as(plain, linear)).linear
            origin = assess_factors(plain, best, plain_options)
        doubts = [*self.doubts, *doubts_about_test(origin)]
        fit = replace(
            fit.with_doubts(doubts),
            gof=origin.gof,
            unweighted=origin,
            shares=self.shares,
        )
        return replace(fit, gains=self.gains, redo=self.redo) if is_same else fit


def _constraints(point: Point) -> Hashable:
    """Return something that changes with the limits and the fixed parameters."""
    fixed = np.delete(point.values, point.free)
    return tuple(point.free), tuple(fixed), tuple(point.limits.flat)


def reweighted(
    m: iminuit.Minuit,
    fit: Assessment,
    target: Quantity | None,
    make: Callable[..., iminuit.Minuit],
) -> iminuit.Minuit:
    """Return the fit that `make` builds from the best weights for a target."""
    origin = ordinary(fit)
    new = reweight(origin, target)
    if callable(target):
        origin.warn_if_bent(target, one_estimate(origin.linear, target))

    point = new.linear.with_steps(new.linear.point.values)
    best = derived_fit(m, ReweightedData(origin, new, target, data_of(m)), make)
    best.values = point.values
    best.errors = point.errors
    if new.problem.takes_any_weights:
        best.gauss_newton()
    elif new.problem.unweighted or best.hesse().derating is None:
        best.migrad()
    if best.derating is None:
        raise RuntimeError("The reweighted fit has failed. Quote the unweighted one.")
    return best


def plain_constant(data: CostData) -> float:
    """Return what a cost adds to the χ² of its ordinary weights."""
    return data.plain_constant if isinstance(data, ReweightedData) else data.constant
