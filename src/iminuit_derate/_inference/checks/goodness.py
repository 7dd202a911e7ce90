"""Does the p-value of the fit mean what it says?"""

from __future__ import annotations

from collections.abc import Iterator

from ..._formatting import pvalue_text
from ..._warnings import Doubt
from ..assessment import Assessment
from ..gof import REJECTED

REJECTED_FIT = "rejected"  # the kind of the doubt that every view shows
_THREE_SIGMA = 0.0027


def doubts_about_test(fit: Assessment) -> Iterator[Doubt]:
    """Yield the doubts about the goodness of fit."""
    if fit.tested is None:
        return
    yield from (doubt for term in fit.tested.terms for doubt in term.doubts)
    gof = fit.gof
    if_rejected = fit.tested.doubts_if_rejected()
    # The p-value to quote takes a search, and is never below the naive one.
    if if_rejected and gof and gof.naive_pvalue < REJECTED and gof.pvalue < REJECTED:
        yield from if_rejected


def rejected(fit: Assessment) -> Iterator[Doubt]:
    """Yield a doubt if no allowed correlations make the model fit the data."""
    gof = fit.gof
    # The p-value to quote takes a search, and is never below the naive one.
    if gof and gof.naive_pvalue < _THREE_SIGMA and gof.pvalue < _THREE_SIGMA:
        widen = (
            ", or widen the errors with m.scaled()" if fit.problem.scale == 1 else ""
        )
        yield Doubt(
            REJECTED_FIT,
            (),
            "The fit is rejected under every allowed correlation, with p = "
            f"{pvalue_text(gof.pvalue)}. So the model or some of the errors are wrong, "
            "and derating does not cover that.",
            f"Find the cause with m.tension(){widen}.",
        )
