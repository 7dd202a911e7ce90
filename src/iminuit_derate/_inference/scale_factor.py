"""The factor by which `Minuit.scaled` widens all errors."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from .._problem import Problem
from .._solvers import Linearisation
from .assessment import Assessment

_PDG_REACH = 3  # times √N errors of the average: less precise inputs do not count


def scale_factor(fit: Assessment, wanted: float | str | None) -> float:
    """Return a given factor checked, or the one that a rule gives."""
    if wanted is None:
        if fit.gof is None:
            reason = (fit.unweighted or fit).why_no_gof
            raise ValueError(
                f"There is no χ² / ndof to scale by, since {reason}. Or give a factor."
            )
        return max(math.sqrt(fit.gof.chi2 / fit.gof.ndof), 1.0)
    if isinstance(wanted, str) and wanted == "pdg":
        return max(_by_the_pdg(*fit.as_given()), 1.0)
    if (
        isinstance(wanted, bool | str)
        or not isinstance(wanted, Real)
        or not 1 <= float(wanted) < math.inf
    ):
        raise ValueError(
            f"factor={wanted!r} must be a number of at least 1, or 'pdg'. A scale "
            "factor never narrows an error."
        )
    return float(wanted)


def _by_the_pdg(problem: Problem, linear: Linearisation) -> float:
    """Return the Particle Data Group's √(χ² / (n - 1)), from the n precise inputs."""
    is_average = (
        all(term.inputs is not None for term in problem.terms)
        and linear.slopes.shape[1] == 1
        and np.allclose(problem.real(linear.prediction, linear.slopes)[1], 1, 1e-4, 0)
    )
    if not is_average:
        raise ValueError(
            "factor='pdg' is for an average of one quantity, which each input measures "
            "directly. Leave factor out for √(χ² / ndof)."
        )
    errors = np.concatenate([term.errors.knowledge.total for term in problem.terms])
    is_precise = errors < _PDG_REACH * math.sqrt(len(errors)) * linear.errors[0]
    if is_precise.sum() < 2:
        return 1.0
    values = linear.point.values
    precise = problem.select(is_precise, values)
    return math.sqrt(precise(values) / max(precise.ndata - 1, 1))
