"""Compare Minuit's covariance with the Jacobian's, and keep the larger.

HESSE has the curvature of the χ² itself. The Jacobian leaves out the part of it that
comes from a curved model that misses the data. Either can be the smaller one, and
neither alone is safe.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import iminuit
import numpy as np

from ..._inference import Assessment, near_limit
from ..._solvers import Linearisation, is_straight
from ..._types import Floats
from ..._warnings import Doubt
from ..compat import adapter
from .check_minimum import set_result
from .gauss_newton import GAUSS_NEWTON
from .state import run_hesse, state_of

_BELIEVABLE = 0.9  # of the Jacobian's error. Curvature explains a few percent
_RECHECK = 0.95  # below this, MIGRAD's running estimate is worth a HESSE
_WIDER = 1.02  # a smaller ratio of the two errors is the noise of HESSE
_ANY_DIRECTION = 0.7  # the least for any combination of parameters


def with_checked_errors(m: iminuit.Minuit, fit: Assessment) -> Assessment:
    """Return the assessment with both covariances, and with the errors for Minuit.

    Minuit gets the Jacobian's covariance if it has none that can be trusted, or one
    that is too small in some direction.
    """
    linear = fit.linear
    if not len(linear.point.free):
        return fit
    adapter.set_errordef(m, 1.0)
    has_matrix = m.covariance is not None  # SIMPLEX has only step sizes
    trusted = fit.trusted
    is_curved = cache(lambda: not is_straight(fit.problem, linear))
    is_estimate = not state_of(m).has_hesse_at(m)  # MIGRAD's running one
    if trusted and has_matrix and (is_estimate or m.fmin.algorithm != GAUSS_NEWTON):
        # HESSE takes its steps from the last covariance, so a second one can gain too.
        is_wider = is_estimate and _largest(m, linear) > _WIDER and is_curved()
        if is_wider or _ratios(m, linear).min() < _RECHECK:
            run_hesse(m)
            if not m.valid:
                set_result(m, linear)
                trusted = False
    # A covariance that Minuit had to force can be off by any factor, either way.
    trusted = trusted and not m.fmin.has_made_posdef_covar
    usable = trusted and has_matrix
    replaced = not usable or _is_short(m, linear)
    if usable and linear.hesse is None and _largest(m, linear) > _WIDER and is_curved():
        fit = replace(fit, linear=replace(linear, hesse=_in_basis(m, linear)))
    adapter.set_errordef(m, fit.errordef)
    scale = fit.errordef**0.5
    free = linear.point.free
    errors = np.array(m.errors)[free] / scale
    replaced = replaced or _ratios(m, linear).min() < _BELIEVABLE * scale
    if usable and replaced and not fit.replaced:
        fit = fit.with_doubts(_squeezed(m, fit))
    if replaced:
        comparable = usable | linear.undetermined
        errors = np.maximum(np.where(comparable, errors, 0), fit.linear.larger_errors)
    same = (np.abs(errors - fit.naive_errors) <= 1e-12 * errors).all()
    if same and (replaced, trusted, usable) == (
        fit.replaced,
        fit.trusted,
        fit.has_covariance,
    ):
        return fit
    return replace(
        fit,
        naive_errors=errors,
        replaced=bool(replaced),
        trusted=trusted,
        has_covariance=usable,
    )


def _in_basis(m: iminuit.Minuit, linear: Linearisation) -> Floats:
    free = linear.point.free
    return linear.in_basis(np.asarray(m.covariance)[np.ix_(free, free)])


def _largest(m: iminuit.Minuit, linear: Linearisation) -> float:
    """Return the largest ratio of Minuit's error to the Jacobian's in any direction."""
    whitened = _in_basis(m, linear)
    if not np.isfinite(whitened).all():
        return 1.0
    return float(np.linalg.eigvalsh(whitened).max(initial=1) ** 0.5)


def _ratios(m: iminuit.Minuit, linear: Linearisation) -> Floats:
    """Return Minuit's errors over the Jacobian's, or inf where those mean nothing."""
    errors = np.array(m.errors)[linear.point.free]
    return np.where(
        linear.undetermined, np.inf, errors / np.where(linear.dead, 1, linear.errors)
    )


def _is_short(m: iminuit.Minuit, linear: Linearisation) -> bool:
    """Return whether Minuit's covariance is too small in some direction."""
    whitened = _in_basis(m, linear)
    if not np.isfinite(whitened).all():
        return True
    return bool(np.linalg.eigvalsh(whitened).min(initial=1) < _ANY_DIRECTION**2)


def _squeezed(m: iminuit.Minuit, fit: Assessment) -> Iterator[Doubt]:
    """Yield a doubt where Minuit has bent an error that reaches towards a limit."""
    linear = fit.linear
    squeezed = np.square(m.errors) < _BELIEVABLE**2 * np.diagonal(m.covariance)
    squeezed = squeezed[linear.point.free] & ~near_limit(linear, fit.errordef)
    if squeezed.any():
        yield (
            Doubt(
                "squeezed error",
                linear.point.named(squeezed),
                "A nearby limit squeezes Minuit's error of "
                f"{linear.point.listed(squeezed)}, so the Jacobian's is used, and the "
                "derating is doubtful.",
                "Widen the limit, or check the coverage with run_toys.",
            )
        )
