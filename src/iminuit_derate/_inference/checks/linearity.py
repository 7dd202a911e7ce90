"""Is the profile of each parameter near its parabola, out to the level ``cl``?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._inputs import describe_level, sigmas_of
from ..._problem import Problem
from ..._solvers import Linearisation
from ..._types import Floats
from ..._warnings import Doubt
from .limits import near_limit
from .valley import Valley


def curved_profiles(
    problem: Problem, linear: Linearisation, errordefs: Floats, cl: float
) -> Iterator[Doubt]:
    """Yield a doubt about the parameters whose profile is far from a parabola."""
    sigmas = sigmas_of(cl)
    asked = ~near_limit(linear, errordefs) & ~linear.undetermined
    curved = np.zeros(len(asked), bool)
    for i in np.flatnonzero(asked).tolist():
        valley = Valley(problem, linear, i)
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


def _is_curved(valley: Valley, error: float, sigmas: float) -> bool:
    """Judge one side. A model may have no value that far out, but must at one error."""
    verdict = valley.is_curved(sigmas * error)
    if verdict is None:
        return valley.is_curved(error) is not False
    return verdict
