"""Put a fit's errors and covariance on the scale of an errordef."""

from collections.abc import Iterator
from contextlib import contextmanager

import iminuit
import numpy as np

from ..._facade import internal
from ..compat import adapter
from .state import data_of, state_of


def rescale(m: iminuit.Minuit, errordef: float) -> None:
    """Set errordef, and keep the Jacobian's errors where they replace Minuit's."""
    adapter.set_errordef(m, errordef)
    derating = state_of(m).derating
    if derating is not None and (fit := internal(derating)).replaced:
        errors = fit.naive_errors * errordef**0.5
        free = fit.linear.point.free
        adapter.set_errors(m, free, errors)
        if m.covariance is not None:
            matrix = fit.linear.correlation * errors * errors[:, None]
            np.asarray(m.covariance)[np.ix_(free, free)] = matrix


def rescale_by_hand(m: iminuit.Minuit, errordef: float) -> None:
    """Do the same for a fit that may have been edited, where iminuit does not."""
    if m.fmin is not None and not adapter.is_current(m):
        ratio = errordef / m.errordef
        free = np.flatnonzero(~np.array(m.fixed))
        errors = np.array(m.errors)[free] * ratio**0.5
        adapter.set_errors(m, free, errors)
        if m.covariance is not None:
            np.asarray(m.covariance)[...] *= ratio
        adapter.set_errordef(m, errordef)
    else:
        rescale(m, errordef)


@contextmanager
def rescaled(m: iminuit.Minuit, errordef: float) -> Iterator[None]:
    """Set errordef for a while."""
    before = m.errordef
    adapter.freeze_fmin(m)
    rescale(m, errordef)
    try:
        yield
    finally:
        rescale(m, before)


def fall_back(m: iminuit.Minuit) -> None:
    """Drop the derating, for the errordef that holds whatever the fit."""
    state_of(m).derating = None
    adapter.set_merrors(m)
    data = data_of(m)
    bound = data.bound() if data.has_blocks else 1.0
    adapter.set_errordef(m, 1.0)
    naive = np.array(m.errors)
    adapter.set_errordef(m, bound)
    if adapter.is_current(m):  # without a covariance, iminuit rescales nothing
        errors = np.maximum(m.errors, naive * bound**0.5)
        free = np.flatnonzero(~np.array(m.fixed))
        adapter.set_errors(m, free, errors[free])
    adapter.attach_gof(m, None)
