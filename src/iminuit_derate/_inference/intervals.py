"""Which interval a result quotes in place of a symmetric error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .._inputs import chi2_quantile, tail_probability
from .._warnings import Doubt
from .assessment import Assessment
from .far_end import FarEnd
from .result import Interval, Result

_SKEWED = 1.1  # a ratio of two sides that a reader should see
_WIDER = 1.02  # and a ratio to the symmetric error; less is the precision of MINOS


class FoundInterval(NamedTuple):
    """A profile interval, as offsets from the best fit."""

    lower: float
    upper: float
    level: float  # its ``cl``
    factor: float  # the errordef that it was found with
    is_valid: bool
    at_limit: bool

    @property
    def is_one_sigma(self) -> bool:
        """Whether its level is 1σ, in any of the ways to write that."""
        return abs(chi2_quantile(1, tail_probability(self.level)) - 1) < 0.02


def own_interval(fit: Assessment, name: str) -> FoundInterval:
    """Return a parameter's 1σ interval by its own factor, without Minuit."""
    factor = fit.needed_for([name], 1)
    down, up = FarEnd(fit, [name]).interval(factor, 1)
    ends = down.offset.item(), up.offset.item()
    return FoundInterval(
        *ends, 1.0, factor, down.found and up.found, down.at_limit or up.at_limit
    )


def skewed(lower: float, upper: float) -> bool:
    """Return whether two sides differ enough to be quoted apart."""
    return max(-lower, upper) > _SKEWED * min(-lower, upper)


def with_intervals(
    result: Result,
    fit: Assessment,
    last: Mapping[str, FoundInterval],
    one_sigma: Mapping[str, FoundInterval],
) -> Result:
    """Return a result with intervals, and the doubts about them.

    `last` has each parameter's latest interval, at any level, which the summary lists.
    Only those in `one_sigma` can be quoted in place of an error.
    """
    doubts = list(result.doubts)
    intervals = {}
    for name, found in {**one_sigma, **last}.items():
        if not found.is_valid:
            doubts.append(
                Doubt(
                    "invalid interval",
                    [name],
                    f"MINOS has found no valid interval of {name!r}.",
                )
            )
            continue
        intervals[name] = Interval(found.lower, found.upper, found.level)
        if found.at_limit:
            doubts.append(
                Doubt(
                    "interval at a limit",
                    [name],
                    f"The MINOS interval of {name!r} ends at a limit.",
                )
            )
    sides = {}
    for name, found in one_sigma.items():
        if not found.is_valid:
            continue
        # Minuit's errordef may be above the own factor, which alone makes it no wider.
        longer = (
            max(-found.lower, found.upper)
            * min(fit.factors[name] / found.factor, 1) ** 0.5
        )
        if skewed(found.lower, found.upper):
            sides[name] = found.lower, found.upper
        elif longer > _WIDER * result.errors[name]:
            sides[name] = -longer, longer
    ordered = {name: intervals[name] for name in result.errors if name in intervals}
    return replace(result, intervals=ordered, sides=sides, doubts=tuple(doubts))
