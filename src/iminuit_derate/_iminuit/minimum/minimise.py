"""Run a minimiser at errordef 1, and leave the fit derated or failed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import iminuit
import numpy as np

from ..._facade import internal
from ..._inference import Assessment
from ..._output import Derating, keep_intervals
from ..._problem import NotANumber, Problem
from ..._progress import progress
from ..._solvers import Linearisation, frozen_at, linearise, settle
from ..._warnings import Doubt, warn
from ..._worst_case import check_covered_by_paper
from ..compat import adapter
from .check_errors import with_checked_errors
from .check_minimum import confirmed, set_result
from .gauss_newton import GAUSS_NEWTON, run_migrad_and_hesse
from .rescale import fall_back, rescale
from .state import (
    assessment_of,
    data_of,
    ending_at_best_fit,
    has_new_data,
    notice_changed_model,
    parameters_of,
    point_of,
    problem_of,
    run_hesse,
    state_of,
)


def minimise(
    m: iminuit.Minuit, run: Callable[[], object], moves: bool, persists: bool
) -> None:
    """Call `run`, and check and derate its result.

    `moves` is False for HESSE. If a run `persists`, its failure is not the end: the
    Jacobian carries on from where it stopped.
    """
    with state_of(m).running(), progress("fit"):
        _minimise(m, run, moves, persists)


def _minimise(
    m: iminuit.Minuit, run: Callable[[], object], moves: bool, persists: bool
) -> None:
    state = state_of(m)
    notice_changed_model(m)
    known = assessment_of(m)
    problem = known.problem if known else problem_of(m)
    if data_of(m).needs_passes and not (moves or known):
        problem = frozen_at(problem, np.array(m.values))
    if state.options.method == "paper":
        check_covered_by_paper(problem.admissible)

    refit = m.fmin is not None
    errordef = m.errordef
    calls = m.nfcn
    adapter.freeze_fmin(m)
    fmin = m.fmin
    was_current = adapter.is_current(m)
    had_new_data = has_new_data(m)
    if had_new_data:
        adapter.mark_modified(m)
    state.take(problem)
    adapter.set_errordef(m, 1.0)
    try:
        reached = run()
        # Only `run_gauss_newton` gives one. It has done the passes and HESSE itself.
        linear = reached if isinstance(reached, Linearisation) else None
        if moves or not known:
            known = None
            state.derating = None
            adapter.set_merrors(m)
        is_settled = True
        if linear:
            problem = cast(Problem, state.problem)
        elif data_of(m).needs_passes and not known and (m.valid or persists):
            problem, is_settled = _after_passes(m, problem)
            refit = True
        # MIGRAD trusts a covariance it starts with, which here is stale or derated.
        is_stale = moves and refit and not linear and not state.has_hesse_at(m)
        if is_stale and m.valid and m.covariance is not None and m.nfit:
            run_hesse(m)
        fit = None
        # As in iminuit, a HESSE that has run out of calls leaves an invalid fit. Only
        # after another minimiser can the Jacobian tell more than is known.
        can_be_rescued = moves and m.fmin.algorithm != GAUSS_NEWTON
        if is_settled and (can_be_rescued or not m.fmin.has_reached_call_limit):
            if known and not m.valid:
                set_result(m, known.linear)
                known = replace(known, trusted=False)
            fit = known or _confirmed_unless_nan(m, problem, persists, linear)
        with ending_at_best_fit(m):
            adopt(m, fit, known.doubts if known else ())
    except BaseException:
        if m.nfcn == calls and m.fmin is fmin:  # nothing ran
            if had_new_data:
                state.take(None)
            if was_current:
                adapter.reconnect(m)
            rescale(m, errordef)
        else:  # whatever Minuit holds now is unchecked
            adapter.forget_minimum(m)
            state.take(None)
            fall_back(m)
        raise


def _confirmed_unless_nan(
    m: iminuit.Minuit, problem: Problem, persists: bool, linear: Linearisation | None
) -> Assessment | None:
    """Check a minimum. As in iminuit, a NaN gives an invalid fit, and no exception."""
    state = state_of(m)
    try:
        fit = confirmed(m, problem, state.options, persists, linear)
        if fit is None:
            problem.check_no_nan()  # the likely cause
    except NotANumber as cause:
        if state.raises_nan:
            raise
        warn(str(cause))
        if m.valid:
            adapter.forget_minimum(m)
        return None
    return fit


def _after_passes(m: iminuit.Minuit, frozen: Problem) -> tuple[Problem, bool]:
    """Update the errors and refit, and return them and whether they settled."""
    if not np.isfinite([*m.values, m.fval]).all():
        return frozen, False
    problem, values, is_settled = settle(frozen, point_of(m))
    state_of(m).take(problem)
    if m.nfit:
        m.values = values
    adapter.mark_modified(m)
    iminuit.Minuit.migrad(m)
    if not is_settled:
        set_result(m, linearise(problem, point_of(m)), valid=False)
        warn(
            "The errors that depend on the model do not settle: each update moves the "
            "best fit again, so there is no derating. They may be too large for the "
            "data to fix the model. Try other starting values, or limits."
        )
    return problem, is_settled


def migrad_and_hesse(m: iminuit.Minuit) -> None:
    """Run both on a new fit, with one check for the two unless that moves the fit."""
    # The caller has no Minuit yet in which to look for the cause of a failure.
    state_of(m).raises_nan = True
    try:
        minimise(m, partial(run_migrad_and_hesse, m), moves=True, persists=True)
    finally:
        state_of(m).raises_nan = False
    if m.valid and m.nfit and not state_of(m).has_hesse_at(m):
        m.hesse()


def adopt(
    m: iminuit.Minuit, fit: Assessment | None, announced: Sequence[Doubt] = ()
) -> None:
    """Put a fit on the scale of its assessment, or of the bound if it has none.

    This is the one place where the doubts of a fit become warnings, unless `announced`.
    """
    if fit is None:
        fall_back(m)
        return
    state = state_of(m)
    fit = with_checked_errors(m, fit)
    for doubt in fit.doubts:
        if doubt not in (*announced, *fit.problem.input_doubts):
            warn(doubt)
    old = state.derating
    if old is None or internal(old) is not fit:
        state.derating = Derating(fit)
        if old:
            keep_intervals(old, state.derating)
    rescale(m, fit.errordef)
    state.parameters = parameters_of(m)
    adapter.attach_gof(m, fit.gof)
