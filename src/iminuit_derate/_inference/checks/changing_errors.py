"""Do errors that follow the model stay about the same over an interval?"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._inputs import describe_level, sigmas_of
from ..._problem import Problem
from ..._solvers import Linearisation, weighted_as
from ..._types import Flags, Floats
from ..._warnings import Doubt
from .limits import near_limit
from .valley import TOO_FLAT


def changing_errors(
    problem: Problem, linear: Linearisation, errordefs: Floats, cl: float
) -> Iterator[Doubt]:
    """Yield a doubt if they are far larger at the end of an interval at `cl`."""
    reaches = sigmas_of(cl) * np.sqrt(errordefs)
    changing = _errors_change(problem, linear, reaches, ~near_limit(linear, errordefs))
    if changing.any():
        yield Doubt(
            "errors change",
            linear.point.named(changing),
            "The errors change with the model so much that a symmetric interval of "
            f"{linear.point.listed(changing)} may not cover out to "
            f"{describe_level(cl)}: it is too short on the side where they grow.",
            "Quote its MINOS interval.",
            figures=(cl,),
        )


def _errors_change(
    problem: Problem, linear: Linearisation, reaches: Floats, asked: Flags
) -> Flags:
    """Return whose error is far larger if the truth is `reaches` errors away."""
    changing = np.zeros(len(asked), bool)
    plain = problem.unweighted or problem
    if not plain.follows_model:
        return changing
    here = weighted_as(plain, linear).errors
    for i in np.flatnonzero(asked & ~linear.undetermined):
        along = reaches[i] * linear.response[:, i] @ linear.response / linear.errors[i]
        for step in (along, -along):
            with suppress(ValueError):  # the model has no value or no slope there
                there = weighted_as(plain.updated(linear.point.moved(step)), linear)
                changing[i] |= here[i] < TOO_FLAT * there.errors[i]
    return changing
