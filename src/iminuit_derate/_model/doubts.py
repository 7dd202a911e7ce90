"""Warnings about fits whose linear approximation deserves a look."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._basics import (
    Flags,
    Floats,
    chi2_quantile,
    describe_level,
    listed,
    tail_probability,
)
from .disagreement import has_own_minimum
from .jacobian import attempt
from .linear import Linearisation, weighted_as
from .linear_fit import LinearFit
from .measurement import Measurement
from .valley import TOO_FLAT, Valley

_AT_LIMIT = 0.5  # errors, as in iminuit
_FAINT = 0.01  # of the total curvature: less is the error of the differences
_RUNAWAY = 1e12  # no likelihood's constant is as large as this
_DOWNWARDS = 0.3  # a block's negative curvature that is worth a warning


def degeneracies(linear: LinearFit) -> Iterator[str]:
    """Yield a message about parameters that the data cannot determine."""
    listed = linear.point.listed
    if linear.dead.any():
        yield (
            f"Parameter {listed(linear.dead)} has no effect on the prediction, "
            "so its error means nothing and it does not count towards the derating. "
            "Fix or remove it."
        )
    duplicates = linear.undetermined & ~linear.dead
    if duplicates.any():
        yield (
            f"Parameters {listed(duplicates)} duplicate each other: the data "
            "determine only a combination, which counts once towards the derating. "
            "Their errors mean nothing. Fix or remove one."
        )


def near_limit(linear: LinearFit, errordef: Floats | float) -> Flags:
    """Return which parameters are within half a derated error of a limit."""
    reach = _AT_LIMIT * errordef**0.5 * linear.errors
    near: Flags = ~linear.dead & (linear.point.room <= reach)
    return near


def check_signs(measurement: Measurement, linear: Linearisation) -> None:
    """Refuse a block of costs that is no χ²: it curves downwards, and has no minimum.

    A small sample's likelihood can curve downwards too, far from its own minimum.
    """
    if linear.stand_ins is None or linear.rough:
        return
    lowest, highest = linear.stand_ins.extremes.T
    downwards = (lowest < -_FAINT) & (highest < -_FAINT * lowest)
    for block in np.flatnonzero(downwards):
        rows = np.isin(np.arange(len(linear.residuals)), measurement.part_rows[block])
        downwards[block] = not has_own_minimum(measurement, linear, rows)
    _refuse_downwards(measurement, downwards)


def check_bounded(measurement: Measurement, values: Floats, cost: float) -> None:
    """Refuse such a block in a fit that has run away with it, to this cost."""
    if not cost < -_RUNAWAY:
        return
    parts = attempt(lambda at: np.nan_to_num(measurement.parts(at)), values)
    if parts is not None:
        _refuse_downwards(measurement, parts < -_RUNAWAY)


def _refuse_downwards(measurement: Measurement, blocks: Flags) -> None:
    if blocks.any():
        raise ValueError(
            f"Block {measurement.part_names[blocks.argmax()]!r} only curves downwards, "
            "so it is no χ² or negative log-likelihood. If it is +ln L, change its "
            "sign. If it is only a part of one, such as a normalisation, give both the "
            "same label. If the function returns pulls, pass residuals=True."
        )


def doubts_about_costs(
    measurement: Measurement, linear: Linearisation
) -> Iterator[str]:
    """Yield messages about blocks whose Hessians may not tell how they fluctuate."""
    if linear.stand_ins is None:
        return
    if not linear.tells_blocks_apart:
        yield (
            "The cost is too rough for its Hessians to be trusted: it has noise, kinks "
            "or steps about as large as the errors. So errordef is the bound that "
            "holds for any Hessians. Quote MINOS intervals."
        )
        return
    names = measurement.part_names
    lowest, highest = linear.stand_ins.extremes.T
    if (lowest < -_DOWNWARDS).any():
        blocks = listed([names[i] for i in np.flatnonzero(lowest < -_DOWNWARDS)])
        yield (
            f"Block {blocks} curves strongly downwards in some direction, so it is far "
            "from its own minimum or from linear, and the derating is doubtful. Look "
            "at m.tension(), and quote MINOS intervals."
        )
    is_flat = (lowest == 0) & (highest == 0) & _is_all_free(measurement, linear)
    if is_flat.any():
        blocks = listed([names[i] for i in np.flatnonzero(is_flat)])
        yield (
            f"Block {blocks} has no curvature within the errors, so it counts for "
            "nothing. If it is a table, interpolate it. If it is an upper limit, the "
            "χ² has no known distribution."
        )


def _is_all_free(measurement: Measurement, linear: LinearFit) -> Flags:
    """Return for each block of costs whether nothing that it may take is fixed."""
    flags = [
        np.full(len(term.part_names), np.isin(term.positions, linear.point.free).all())
        for term in measurement.terms
    ]
    return np.concatenate(flags)


def doubts(
    measurement: Measurement,
    linear: Linearisation,
    errordef: float,
    factors: Floats,
    cl: float,
) -> Iterator[str]:
    """Yield messages if a linear model is doubtful out to the level `cl`."""
    listed = linear.point.listed
    errordefs = np.full(len(factors), errordef)
    if (measurement.shares != 1).any():
        # What only a block with a tiny share measures has a far smaller error.
        errordefs = factors
    check = "" if measurement.without_data else ", or check the coverage with run_toys"
    if not measurement.residual_map.is_solved(linear.prediction - measurement.observed):
        yield (
            "The shared asymmetric errors give no one pull to each point, so their "
            "larger sides are used. Give symmetric errors, or fit the effects as "
            "parameters with constraints."
        )
    near = near_limit(linear, errordefs)
    if near.any():
        yield (
            f"Parameter {listed(near)} is at a limit, or within half a derated "
            "error of one. The linear approximation behind the derating is doubtful "
            f"there. Widen the limit{check}."
        )
    sigmas = max(chi2_quantile(1, tail_probability(cl)), 1) ** 0.5
    curved = np.zeros(len(near), bool)
    for i in np.flatnonzero(~near & ~linear.undetermined).tolist():
        valley = Valley(measurement, linear, i)
        for error in (errordefs[i] ** 0.5, -(errordefs[i] ** 0.5)):
            # A model may have no value as far out as cl, but must at one error.
            verdict = valley.is_curved(sigmas * error)
            if verdict is None:
                verdict = valley.is_curved(error) is not False
            if verdict:
                curved[i] = True
                break
    changing = _errors_change(measurement, linear, sigmas * np.sqrt(errordefs), ~near)
    if changing.any():
        yield (
            f"The errors change with the model so much that an interval of "
            f"{listed(changing)} may not cover out to {describe_level(cl)}: it is too "
            "short on the side where they grow. Check it with run_toys."
        )
    if curved.any():
        check = check and ", and check them with run_toys(m, n, minos=True)"
        yield (
            f"The model is far from linear out to {describe_level(cl)} in "
            f"{listed(curved)}: a parabolic interval may not cover, and the "
            f"derating is doubtful. Quote MINOS intervals{check}."
        )


def _errors_change(
    measurement: Measurement, linear: Linearisation, reaches: Floats, asked: Flags
) -> Flags:
    """Return whose error is far larger if the truth is `reaches` errors away."""
    changing = np.zeros(len(asked), bool)
    plain = measurement.unweighted or measurement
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
