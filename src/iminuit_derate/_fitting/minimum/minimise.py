"""Run a minimiser at errordef 1, and leave the fit derated or failed."""

from collections.abc import Callable

import iminuit

from ..._basics import behind, recorded, recording, warn
from ..._model import Measurement
from ..._results import Assessment, Derating
from ..._worst_case import check_covered_by_paper
from ..compat import adapter
from ..terms import Objective
from .check_errors import with_checked_errors
from .check_minimum import confirmed, hold
from .rescale import fall_back, rescale
from .state import (
    assessment_of,
    ending_at_best_fit,
    has_new_data,
    measurement_of,
    notice_changed_model,
    objective_of,
    parameters_of,
    state_of,
)


@recording()
def minimise(
    m: iminuit.Minuit, run: Callable[[], object], moves: bool, persists: bool
) -> None:
    """Call `run`, and check and derate its result.

    `moves` is False for HESSE. If a run `persists`, its failure is not the end: the
    Jacobian carries on from where it stopped.
    """
    state = state_of(m)
    notice_changed_model(m)
    known = assessment_of(m)
    measurement = known.measurement if known else measurement_of(m)
    if state.options.method == "paper":
        check_covered_by_paper(measurement.admissible)
    if moves or not known:
        _warn_if_nothing_to_derate(measurement, objective_of(m))
    refit = m.fmin is not None
    errordef = m.errordef
    calls = m.nfcn
    adapter.freeze_fmin(m)
    fmin = m.fmin
    was_current = adapter.is_current(m)
    if has_new_data(m):
        adapter.mark_modified(m)
    adapter.set_errordef(m, 1.0)
    try:
        run()
        state.data = objective_of(m).fingerprint()
        if moves or not known:
            known = None
            state.derating = None
            adapter.set_merrors(m)
        # MIGRAD trusts a covariance it starts with, which here is stale or derated.
        if moves and refit and m.valid and m.covariance is not None and m.nfit:
            iminuit.Minuit.hesse(m)
        if known and not m.valid:
            hold(m, known.linear)
        fit = known or confirmed(m, measurement, state.options, persists)
        if fit is None:
            measurement.check_no_nan()  # the likely cause
        with ending_at_best_fit(m):
            adopt(m, fit)
    except BaseException:
        if m.nfcn == calls and m.fmin is fmin:  # nothing ran
            if was_current:
                adapter.reconnect(m)
            rescale(m, errordef)
        else:  # whatever Minuit holds now is unchecked
            adapter.forget_minimum(m)
            state.data = None
            fall_back(m)
        raise


def _warn_if_nothing_to_derate(measurement: Measurement, objective: Objective) -> None:
    """Warn about the commonest slip: to wrap the total, and not its parts."""
    if not objective.functions or measurement.unweighted:
        return
    parts = [
        (term, part)
        for term in measurement.terms
        for part in term.errors.knowledge.components
        if not part.known
    ]
    if len(parts) != 1:
        return
    ((term, part),) = parts
    if term.inputs is None and len(part.blocks.names) == 1:
        warn(
            f"Nothing is derated, since {part.blocks.names[0]!r} is the only "
            "block. Return a mapping with each data set's part of the cost, or wrap "
            "each part in a DeratedCost and add them."
        )


def migrad_and_hesse(m: iminuit.Minuit) -> None:
    """Run both on a new fit, with one check for the two unless that moves the fit."""
    values: list[float] = []

    def run() -> None:
        if iminuit.Minuit.migrad(m).valid and m.nfit:
            values.extend(iminuit.Minuit.hesse(m).values)

    minimise(m, run, moves=True, persists=True)
    if m.valid and m.nfit and list(m.values) != values:
        m.hesse()


def adopt(m: iminuit.Minuit, fit: Assessment | None) -> None:
    """Put a fit on the scale of its assessment, or of the bound if it has none."""
    if fit is None:
        fall_back(m)
        return
    state = state_of(m)
    fit = with_checked_errors(m, fit).with_doubts(recorded())
    if state.derating is None or behind(state.derating) is not fit:
        state.derating = Derating(fit, adapter.STYLE)
    rescale(m, fit.errordef)
    state.parameters = parameters_of(m)
    adapter.attach_gof(m, fit.gof)
