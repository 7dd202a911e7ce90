"""New fits from a finished one: without some data sets, or with wider errors.

Each starts from the ordinary fit with the errors as given. A scale factor and then a
reweighting are applied again afterwards, so the three combine in any order.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import iminuit
import numpy as np

from ..._formatting import in_words, listed
from ..._inference import Assessment, rows_of, scale_factor
from ..._solvers import Linearisation, weighted_as
from ..compat import adapter
from ..minimum import data_of, minimise, parameters_of, state_of
from .derived import Derived, derived_fit, ordinary
from .reweighted import ReweightedData, plain_constant

Make = Callable[..., iminuit.Minuit]


def fit_without(
    m: iminuit.Minuit, fit: Assessment, labels: Sequence[Hashable], make: Make
) -> iminuit.Minuit:
    """Return the fit of all data but some blocks or groups."""
    if not labels:
        raise ValueError(
            "Name the blocks or groups to leave out, as in m.without('north')."
        )
    plain = ordinary(fit)
    problem, linear = plain.as_given()
    kept = ~rows_of(problem, labels)
    if not kept.any():
        raise ValueError(f"Without {listed(labels)}, no data are left.")
    point = linear.point
    fewer = problem.select(kept, point.values)
    sentence = (
        f"The data of {in_words([repr(label) for label in labels])} are left out."
    )
    # What only those data have measured cannot be fitted any more.
    unmeasured = point.named(~linear.slopes[kept].any(0) & ~linear.dead)
    if unmeasured:
        sentence += (
            f" Only they measure {listed(unmeasured)}, which is therefore fixed."
        )
    data = Derived(
        fewer.assuming(sentence), plain.options, data_of(m), plain_constant(data_of(m))
    )
    new = derived_fit(m, data, make)
    new.values = point.values
    new.errors = linear.with_steps(point.values).errors
    for name in unmeasured:
        new.fixed[name] = True
    new.gauss_newton()
    if fit.problem.scale != 1:
        new = new.scaled(fit.problem.scale)
    return _reweighted_like(m, new)


def scaled_fit(
    m: iminuit.Minuit, fit: Assessment, wanted: float | str | None, make: Make
) -> iminuit.Minuit:
    """Return the fit at the same values, with the given errors times a factor."""
    factor = scale_factor(fit, wanted)
    plain = ordinary(fit)
    problem = plain.problem.as_given.scaled(factor)
    ratio = factor / plain.problem.scale
    linear = replace(weighted_as(problem, plain.linear), hesse=plain.linear.hesse)
    if plain.linear.second_order is not None:
        linear = replace(linear, second_order=ratio**2 * plain.linear.second_order)
    data = Derived(problem, plain.options, data_of(m), plain_constant(data_of(m)))
    new = derived_fit(m, data, make)
    new.values = linear.point.values
    free = linear.point.free
    correlation = linear.correlation
    if m.covariance is not None and not fit.unweighted:
        correlation = np.asarray(m.covariance.correlation())[np.ix_(free, free)]

    def take_over() -> Linearisation:
        """The minimum is the same, so nothing is searched or differentiated."""
        errors = ratio * plain.naive_errors
        errors = np.where(errors > 0, errors, 1)
        adapter.set_minimum(
            new, linear.point.values[free], errors, 0, correlation, m.fmin.algorithm
        )
        state_of(new).hesse_at = parameters_of(new)
        return linear

    if len(free):
        minimise(new, take_over, moves=True, persists=True)
    else:
        new.migrad()
    return _reweighted_like(m, new)


def _reweighted_like(m: iminuit.Minuit, new: iminuit.Minuit) -> iminuit.Minuit:
    data = data_of(m)
    return new.reweighted(data.target) if isinstance(data, ReweightedData) else new
