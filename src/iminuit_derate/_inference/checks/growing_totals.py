"""Does a high significance rest on the errors of totals that `norm_shape` keeps fixed?

A normalisation error was worked out from the data, and keeps that size in the fit. If a
larger prediction is true, its error is larger too. So the fit rejects such a prediction
too firmly. Toys show that this matters beyond 2σ.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._formatting import listed
from ..._types import Floats
from ..._warnings import Doubt
from ..assessment import Assessment

# What is only roughly a Gaussian serves up to 2σ. The last digit allows for round-off.
TRUSTED_SIGMAS = 2.002
_TOLERANCE = 0.9  # the least part of a significance that must hold with larger errors


def growing_totals(
    fit: Assessment, names: Sequence[str], offsets: Iterable[Floats], sigmas: float
) -> Iterator[Doubt]:
    """Yield a doubt if offsets that seem `sigmas` away may be far nearer.

    It is judged along the valley of the linear fit, and takes no call of the model.
    """
    if sigmas <= TRUSTED_SIGMAS:
        return
    profile = fit.profile(*names)
    steps = (profile.along_valley(offset) for offset in offsets)
    least = min((_worth(fit, step) for step in steps), default=1)
    if least < _TOLERANCE:
        yield Doubt(
            "totals grow",
            names,
            f"For {listed(names)}, {sigmas:.1f}σ may be only {least * sigmas:.1f}σ on "
            "the side where the prediction is larger. A normalisation error would grow "
            "there, but norm_shape keeps it as published.",
            "To allow for that, give it as Covariance.source(fraction).relative() in "
            "place of norm_shape.",
        )


def _worth(fit: Assessment, step: Floats) -> float:
    """Return the part of a step's length, in errors, that remains if those grow."""
    problem, linear = fit.problem, fit.linear
    change = linear.jacobian @ step
    discounted = [
        term.discounted(linear.prediction[rows], change[rows])
        for term, rows in zip(problem.terms, problem.rows, strict=True)
    ]
    length = problem.weighting.norm(change)
    return problem.weighting.norm(np.concatenate(discounted)) / length if length else 1
