"""Bring a Minuit to its minimum with the descent, in place of MIGRAD and HESSE."""

from __future__ import annotations

from typing import cast

import iminuit
import numpy as np

from ..._problem import Inconsistent, Point, Problem
from ..._progress import OutOfCalls, progress
from ..._solvers import (
    Linearisation,
    Stop,
    descend,
    descend_quickly,
    linearise,
    linearise_at_start,
    settle,
    with_hesse,
)
from ..._types import Floats
from ..compat import adapter
from .check_minimum import INVALID_EDM, set_result
from .state import parameters_of, point_of, run_hesse, state_of

GAUSS_NEWTON = "Gauss-Newton"
_WORTH_A_STEP = 1e-4  # in χ², which is half of what MIGRAD leaves


def run_gauss_newton(m: iminuit.Minuit, ncall: int | None) -> Linearisation | None:
    """Minimise the fit's problem, and return the accurate linearisation at the end.

    Where the descent does not apply or fails, MIGRAD and HESSE run from the same start,
    and the result is None.
    """
    state = state_of(m)
    problem = cast(Problem, state.problem)
    start = point_of(m)
    reached = [start]
    if problem.part_rows or not len(start.free):
        run_migrad_and_hesse(m, ncall)
        return None
    with progress("gauss_newton") as watch:
        before = watch.calls
        watch.most_calls = before + ncall if ncall else np.inf
        try:
            found = _minimum(problem, start, state.data.needs_passes, reached)
        except OutOfCalls:
            found = None
        finally:
            watch.most_calls = np.inf
            calls = watch.calls - before
            adapter.add_calls(m, calls)
    if found is None and ncall and calls >= ncall:
        point = reached[-1]
        values, steps = point.values[point.free], point.errors[point.free]
        adapter.set_minimum(
            m, values, steps, INVALID_EDM, algorithm=GAUSS_NEWTON, is_cut_short=True
        )
        return None
    if found is None:
        run_migrad_and_hesse(m, ncall and ncall - calls)
        return None
    problem, linear = found
    state.take(problem)
    linear, covariance = with_hesse(problem, linear)
    _set_result(m, linear, covariance)
    return linear


def _minimum(
    problem: Problem, start: Point, needs_passes: bool, reached: list[Point]
) -> tuple[Problem, Linearisation] | None:
    """Return the problem with its final errors, at its minimum; None after a failure.

    The points on the way are added to `reached`, in case the calls run out.
    """

    def note(linear: Linearisation, gain: float) -> bool:
        reached.append(linear.with_steps(linear.point.values))
        return False

    try:
        linear = linearise_at_start(problem, start)
        # A first step far beyond the size of the parameters often lands on a plateau.
        size = float(np.linalg.norm(linear.lengths * start.values[start.free]))
        stop = Stop(is_enough=note, first_radius=size or np.inf)
        linear = descend_quickly(problem, linear, stop).linear
        note(linear, 0)
        if needs_passes:
            problem, values, is_settled = settle(
                problem, linear.with_steps(linear.point.values)
            )
            if not is_settled:
                return None
        else:
            values = linear.point.values
        if needs_passes or linear.is_quick:
            linear = linearise(problem, linear.with_steps(values))
        linear, converged, _ = descend(problem, linear, _WORTH_A_STEP)
    except Inconsistent:
        raise
    except ValueError:  # MIGRAD may get past it, and otherwise the check says why not
        return None
    # On a plateau the steps end too, and the parameter then looks useless.
    return (problem, linear) if converged and not linear.undetermined.any() else None


def _set_result(
    m: iminuit.Minuit, linear: Linearisation, covariance: Floats | None
) -> None:
    """Give the Minuit the minimum, with this covariance or else with HESSE's own."""
    errors, correlation = linear.errors, linear.correlation
    if covariance is not None:
        errors = np.sqrt(np.diagonal(covariance))
        correlation = covariance / errors / errors[:, None]
    values = linear.point.values[linear.point.free]
    adapter.set_minimum(m, values, errors, 0, correlation, algorithm=GAUSS_NEWTON)
    if covariance is not None:
        state_of(m).hesse_at = parameters_of(m)
    elif not linear.rough:
        run_hesse(m)
        run_hesse(m)  # the first has only found its step sizes
        if not m.valid:
            set_result(m, linear)


def run_migrad_and_hesse(m: iminuit.Minuit, ncall: int | None = None) -> None:
    """Run iminuit's own MIGRAD, and HESSE unless passes are still to come."""
    is_final = not state_of(m).data.needs_passes  # or else the errors will change
    if iminuit.Minuit.migrad(m, ncall).valid and m.nfit and is_final:
        run_hesse(m)
