"""Derate a fit that is already done."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import Any, cast

import iminuit
import numpy as np

from ..._facade import internal
from ..._inference import Names
from ..._output import Derating
from ..._problem import Problem
from ..._scipy import scipy
from ..._warnings import warn
from ..compat import adapter
from ..data import CostData, derated_cost
from ..minimum import (
    FitState,
    adopt,
    assessment_of,
    confirmed,
    data_of,
    has_left_its_minimum,
    has_state,
    notice_changed_model,
    problem_of,
    state_of,
    stock_may_be_stale,
)
from .minuit import Minuit
from .scans import Scans

_FAR_EDM = 0.02  # times tol: ten times the distance at which MIGRAD stops


def derate(
    m: iminuit.Minuit,
    *,
    cl: float | None = None,
    poi: Names = None,
    method: str | None = None,
) -> Derating:
    """Derate a converged fit in place.

    Errors and covariance are rescaled, and MINOS intervals are computed again. A stock
    `iminuit.Minuit` becomes an `iminuit_derate.Minuit`, so that later fits with it are
    derated as well, with the same options.

    Parameters
    ----------
    m : iminuit.Minuit
        A fit of a `DeratedLeastSquares`, a `DeratedCost`, or a sum with one.
    cl, poi, method : optional
        As for `DeratedLeastSquares`. The defaults are the cost's.

    Returns
    -------
    Derating

    Raises
    ------
    RuntimeError
        If the fit was not run, has failed, or has changed since. It is left as it is.
    """
    data = _checked_data(m)
    options = data.options.updated(cl, poi, method)
    options.check_names(m.parameters)
    if isinstance(m, Minuit):
        notice_changed_model(m)
    if isinstance(m, Minuit) and m.derating and internal(m.derating).options == options:
        return m.derating
    _check_converged(m)
    stock = not isinstance(m, Minuit)
    stale = stock_may_be_stale(m)
    levels = _minos_levels(m, least=1 if stale else 0.01)
    if stock and type(m) is not iminuit.Minuit and not hasattr(m, "__dict__"):
        options = replace(options, poi=None)  # its MINOS cannot use own factors

    # Work on a copy, so that an error or a warning turned error leaves `m` alone.
    twin = Minuit.__new__(Minuit)
    adapter.share_fit(m, twin)
    known = None if stock else assessment_of(m)
    adapter.set_function(twin, FitState(adapter.cost_of(m), options))
    twin = copy(twin)
    state_of(twin).take(known.problem if known else problem_of(twin))
    state_of(twin).probe = state_of(m).probe if known else None
    adapter.set_merrors(twin)
    if known:
        fit = data.assess(known.problem, known.linear, options)
        announced = set(known.doubts) - set(fit.doubts)
        fit = replace(fit.with_doubts(known.doubts), trusted=known.trusted)
        adopt(twin, fit, [*announced])
    elif twin.fmin.algorithm == "Migrad" and twin.fmin.edm > _FAR_EDM * twin.tol:
        twin.migrad()  # a stock fit stops within a distance that grows with errordef
    elif stale:
        twin.hesse()
    else:
        adapter.set_errordef(twin, 1.0)
        problem = cast(Problem, state_of(twin).problem)
        adopt(twin, confirmed(twin, problem, options, persists=True))
    if (derating := twin.derating) is None:
        raise RuntimeError(
            "The minimum did not hold up when checked. Run MIGRAD again."
        )
    for name, level in levels.items():
        twin.minos(name, cl=level)

    if type(m) is iminuit.Minuit:
        m.__class__ = Minuit
        data.stock_fits.remove(m.errordef)
    adapter.share_fit(twin, m)
    if not isinstance(m, Minuit):
        _replace_scans(m)
    return derating


def _replace_scans(m: iminuit.Minuit) -> None:
    """Keep the intervals of a user's own subclass safe, without changing its class.

    The instance gets our MINOS, contours and drawings as attributes of its own. They
    need our other methods too, so each changes the class for the length of its call.
    """
    if hasattr(m, "__dict__"):
        for name in vars(Scans):
            if not name.startswith("_"):
                setattr(m, name, partial(_scan, m, name))
    warn(
        f"{type(m).__name__} is derated for this fit only. Call derate after "
        "each minimisation, or derive the class from iminuit_derate.Minuit."
    )


def _scan(m: iminuit.Minuit, name: str, /, *args: object, **kwds: object) -> object:
    """Call a method of a user's class, as if that derived from the derating Minuit."""
    original: Any = type(m)
    if not issubclass(original, Minuit):
        m.__class__ = _with_derating(original)
    try:
        return getattr(type(m), name)(m, *args, **kwds)
    finally:
        m.__class__ = original


@cache
def _with_derating(users_class: type) -> type:
    """Return a class with the methods of a user's, and ours behind those."""
    return type(users_class.__name__, (users_class, Minuit), {})


def _checked_data(m: iminuit.Minuit) -> CostData:
    if not isinstance(m, iminuit.Minuit):
        raise TypeError(f"derate takes a Minuit after its fit, not {type(m).__name__}.")
    cost = adapter.cost_of(m)
    if derated_cost(cost) is not cost:
        raise ValueError(
            "This fit minimised a stock CostSum, which reweights its derated terms, so "
            "its best fit is wrong. Use iminuit_derate.Minuit, or put a derated term "
            "first in the sum."
        )
    return data_of(m)


def _check_converged(m: iminuit.Minuit) -> None:
    if m.fmin is None:
        raise RuntimeError("There is no fit to derate yet. Run m.migrad() first.")
    if not m.valid:
        raise RuntimeError(
            "The fit has failed: its minimum is not valid, so it cannot be derated. "
            "Try other starting values, and fix parameters that have no effect."
        )
    if has_left_its_minimum(m):
        raise RuntimeError(
            "Parameters or data have changed since the fit. Run m.migrad() again first."
        )


def _minos_levels(m: iminuit.Minuit, least: float) -> dict[str, float]:
    """Return each MINOS interval's level, at least `least` σ; iminuit keeps none."""
    levels = {}
    was_derated = has_state(m)
    known = state_of(m).minos_levels if was_derated else {}
    # A stock Minuit keeps its intervals when errordef is raised by hand. The lowest
    # errordef that it can have had gives the highest level, which is the safe one.
    errordef = m.errordef if was_derated else min(m.errordef, data_of(m).bound())
    for name, error in m.merrors.items():
        if m.fixed[name] or not np.isclose(error.min, m.values[name], 1e-9, 0):
            continue  # left over from an earlier fit
        if name in known and isinstance(m, Minuit):
            levels[name] = known[name]
            continue
        sides = [(error.upper, error.upper_valid and not error.at_upper_limit)]
        sides.append((error.lower, error.lower_valid and not error.at_lower_limit))
        ends = [error.min + offset for offset, reached in sides if reached]
        rise = m.mnprofile(name, grid=ends[:1])[1][0] - m.fval if ends else errordef
        sigmas = max(rise / errordef, least**2) ** 0.5
        whole = abs(sigmas - round(sigmas)) < 0.01 * sigmas
        levels[name] = (
            round(sigmas) if whole else float(scipy.special.chdtr(1, sigmas**2))
        )
    return levels
