"""Warnings about fits whose linear approximation deserves a look."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._inputs import chi2_quantile, describe_level, tail_probability
from ..._problem import Problem
from ..._solvers import LinearFit, Linearisation, weighted_as
from ..._types import Flags, Floats
from ..._warnings import Doubt
from .valley import TOO_FLAT, Valley

_AT_LIMIT = 0.5  # errors, as in iminuit


def near_limit(linear: LinearFit, errordef: Floats | float) -> Flags:
    """Return which parameters are within half a derated error of a limit."""
    reach = _AT_LIMIT * errordef**0.5 * linear.errors
    near: Flags = ~linear.dead & (linear.point.room <= reach)
    return near


def doubts_about_linearity(
    problem: Problem,
    linear: Linearisation,
    errordef: float,
    factors: Floats,
    cl: float,
) -> Iterator[Doubt]:
    """Yield doubts if a linear model is doubtful out to the level `cl`."""
    listed = linear.point.listed
    errordefs = np.full(len(factors), errordef)
    if (problem.shares != 1).any():
        # What only a block with a tiny share measures has a far smaller error.
        errordefs = factors
    check = "" if problem.without_data else ", or check the coverage with run_toys"
    if not problem.residual_map.is_solved(linear.prediction - problem.observed):
        yield (
            Doubt(
                "unsolved sides",
                (),
                "The shared asymmetric errors give no one pull to each point, so "
                "their larger sides are used.",
                "Give symmetric errors, or fit the effects as parameters with "
                "constraints.",
            )
        )
    near = near_limit(linear, errordefs)
    if near.any():
        yield (
            Doubt(
                "at a limit",
                linear.point.named(near),
                f"Parameter {listed(near)} is at a limit, or within half a derated "
                "error of one. The linear approximation behind the derating is "
                "doubtful there.",
                f"Widen the limit{check}.",
            )
        )
    sigmas = max(chi2_quantile(1, tail_probability(cl)), 1) ** 0.5
    curved = np.zeros(len(near), bool)
    for i in np.flatnonzero(~near & ~linear.undetermined).tolist():
        valley = Valley(problem, linear, i)
        for error in (errordefs[i] ** 0.5, -(errordefs[i] ** 0.5)):
            # A model may have no value as far out as cl, but must at one error.
            verdict = valley.is_curved(sigmas * error)
            if verdict is None:
                verdict = valley.is_curved(error) is not False
            if verdict:
                curved[i] = True
                break
    changing = _errors_change(problem, linear, sigmas * np.sqrt(errordefs), ~near)
    if changing.any():
        yield (
            Doubt(
                "errors change",
                linear.point.named(changing),
                "The errors change with the model so much that an interval of "
                f"{listed(changing)} may not cover out to {describe_level(cl)}: it is "
                "too short on the side where they grow.",
                "Check it with run_toys.",
                figures=(cl,),
            )
        )
    if curved.any():
        check = check and ", and check them with run_toys(m, n, minos=True)"
        yield (
            Doubt(
                "not linear",
                linear.point.named(curved),
                f"The model is far from linear out to {describe_level(cl)} in "
                f"{listed(curved)}: a parabolic interval may not cover, and the "
                "derating is doubtful.",
                f"Quote MINOS intervals{check}.",
                figures=(cl,),
            )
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
