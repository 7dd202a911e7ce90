"""Is the profile of each parameter near its parabola, out to the level ``cl``?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..._inputs import describe_level, sigmas_of
from ..._problem import Problem
from ..._solvers import Linearisation, with_second_order
from ..._types import Floats
from ..._warnings import Doubt
from .limits import near_limit
from .valley import Valley

_FEWEST_PARAMETERS = 6  # with fewer, real profiles are cheap enough
_CALLS_PER_PARAMETER = 5  # of the real profile, on both sides together


def curved_profiles(
    problem: Problem, linear: Linearisation, errordefs: Floats, cl: float
) -> Iterator[Doubt]:
    """Yield a doubt about the parameters whose profile is far from a parabola."""
    sigmas = sigmas_of(cl)
    asked = ~near_limit(linear, errordefs) & ~linear.undetermined
    curved = np.zeros(len(asked), bool)
    valleys = {i: Valley(problem, linear, i) for i in np.flatnonzero(asked).tolist()}
    if _stand_in_pays(linear, valleys, sigmas * np.sqrt(errordefs)):
        expanded = with_second_order(problem, linear)
        for valley in valleys.values():
            valley.linear = expanded
    for i, valley in valleys.items():
        error = errordefs[i] ** 0.5
        curved[i] = any(_is_curved(valley, side, sigmas) for side in (error, -error))
    if curved.any():
        check = ", and check them with run_toys(m, n, minos=True)"
        yield Doubt(
            "not linear",
            linear.point.named(curved),
            f"The model is far from linear out to {describe_level(cl)} in "
            f"{linear.point.listed(curved)}: a parabolic interval may not cover, and "
            "the derating is doubtful.",
            f"Quote MINOS intervals{'' if problem.without_data else check}.",
            figures=(cl,),
        )


def _stand_in_pays(
    linear: Linearisation, valleys: Mapping[int, Valley], reaches: Floats
) -> bool:
    """Return whether second derivatives take fewer calls than the bent profiles."""
    count = len(linear.response)
    if count < _FEWEST_PARAMETERS or linear.hessian_rows or linear.rough:
        return False
    bent = sum(valley.needs_profile(reaches[i]) for i, valley in valleys.items())
    return bent * _CALLS_PER_PARAMETER * count > count * (count + 1) / 2


def _is_curved(valley: Valley, error: float, sigmas: float) -> bool:
    """Judge one side. A model may have no value that far out, but must at one error."""
    verdict = valley.is_curved(sigmas * error)
    if verdict is None:
        return valley.is_curved(error) is not False
    return verdict
