"""Profile the χ² at given parameter values, without missing a lower minimum."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import iminuit
import numpy as np

from ..._inference import Assessment, ParameterTest, judge, offsets_of
from ..._solvers import NOTICEABLE
from ..._warnings import warn


def parameter_test(fit: Assessment, values: Mapping[str, float]) -> ParameterTest:
    """Test the values. Curved models get two fits, since a high Δχ² overstates."""
    profile = fit.profile(*values)
    offsets = offsets_of(fit, values)
    has_pulls = not fit.problem.part_rows
    there = profile.lowest(offsets, twice=has_pulls)
    is_curved = abs(there.rise - profile.parabolic_rise(offsets)) > NOTICEABLE
    if not has_pulls and is_curved and len(values) < len(fit.factors) and fit.trusted:
        with suppress(ArithmeticError, RuntimeError):
            again = _migrad(fit, values) - fit.linear.chi2
            there = there._replace(rise=min(there.rise, again))
    doubts = []
    if not there.found and there.rise < np.inf:
        doubts.append(
            f"No minimum over the other parameters was found at {dict(values)}, so the "
            "p-value may be too small. Does the model raise an exception or give NaN "
            "there? If it ends there, set limits."
        )
    test = judge(fit, values, offsets, there)
    doubts += test.doubts
    for doubt in doubts:
        warn(doubt)
    return replace(test, doubts=tuple(doubts))


def _migrad(fit: Assessment, values: Mapping[str, float]) -> float:
    """Return the lowest χ² that MIGRAD finds with these values fixed."""
    point = fit.linear.with_steps(fit.linear.point.values)
    m = iminuit.Minuit(fit.problem.chi2, point.values, name=point.names)
    m.limits = point.limits.tolist()
    m.errors = point.errors
    m.fixed = ~np.isin(np.arange(m.npar), point.free)
    for name, value in values.items():
        m.fixto(name, value)
    return float(np.nan_to_num(m.migrad().fval, nan=np.inf))
