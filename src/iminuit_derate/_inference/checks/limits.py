"""Is each parameter clear of its limits?"""

from __future__ import annotations

from collections.abc import Iterator

from ..._problem import Problem
from ..._solvers import LinearFit
from ..._types import Flags, Floats
from ..._warnings import Doubt

_AT_LIMIT = 0.5  # errors, as in iminuit


def near_limit(linear: LinearFit, errordef: Floats | float) -> Flags:
    """Return which parameters are within half a derated error of a limit."""
    reach = _AT_LIMIT * errordef**0.5 * linear.errors
    near: Flags = ~linear.dead & (linear.point.room <= reach)
    return near


def at_limits(
    problem: Problem, linear: LinearFit, errordefs: Floats
) -> Iterator[Doubt]:
    """Yield a doubt about parameters that are within half an error of a limit."""
    near = near_limit(linear, errordefs)
    check = "" if problem.without_data else ", or check the coverage with run_toys"
    if near.any():
        yield Doubt(
            "at a limit",
            linear.point.named(near),
            f"Parameter {linear.point.listed(near)} is at a limit, or within half a "
            "derated error of one. The linear approximation behind the derating is "
            "doubtful there.",
            f"Widen the limit{check}.",
        )
