"""Does the p-value of the fit mean what it says?"""

from __future__ import annotations

from collections.abc import Iterator

from ..._warnings import Doubt
from ..assessment import Assessment
from ..gof import REJECTED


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
