"""Does each block of a cost function curve upwards, as a χ² does?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._formatting import listed
from ..._problem import Problem, attempt
from ..._solvers import LinearFit, Linearisation, has_own_minimum
from ..._types import Flags, Floats
from ..._warnings import Doubt

_FAINT = 0.01  # of the total curvature: less is the error of the differences
_RUNAWAY = 1e12  # no likelihood's constant is as large as this
_DOWNWARDS = 0.3  # a block's negative curvature that is worth a warning


def check_signs(problem: Problem, linear: Linearisation) -> None:
    """Refuse a block of costs that is no χ²: it curves downwards, and has no minimum.

    A small sample's likelihood can curve downwards too, far from its own minimum.
    """
    if linear.hessian_rows is None or linear.rough:
        return
    lowest, highest = linear.hessian_rows.extremes.T
    downwards = (lowest < -_FAINT) & (highest < -_FAINT * lowest)
    for block in np.flatnonzero(downwards):
        rows = np.isin(np.arange(len(linear.residuals)), problem.part_rows[block])
        downwards[block] = not has_own_minimum(problem, linear, rows)
    _refuse_downwards(problem, downwards)


def check_bounded(problem: Problem, values: Floats, cost: float) -> None:
    """Refuse such a block in a fit that has run away with it, to this cost."""
    if not cost < -_RUNAWAY:
        return
    parts = attempt(lambda at: np.nan_to_num(problem.parts(at)), values)
    if parts is not None:
        _refuse_downwards(problem, parts < -_RUNAWAY)


def _refuse_downwards(problem: Problem, blocks: Flags) -> None:
    if blocks.any():
        raise ValueError(
            f"Block {problem.part_names[blocks.argmax()]!r} only curves downwards, "
            "so it is no χ² or negative log-likelihood. If it is +ln L, change its "
            "sign. If it is only a part of one, such as a normalisation, give both the "
            "same label. If the function returns pulls, pass residuals=True."
        )


def doubts_about_costs(problem: Problem, linear: Linearisation) -> Iterator[Doubt]:
    """Yield doubts about blocks whose Hessians may not tell how they fluctuate."""
    if linear.hessian_rows is None:
        return
    if not linear.tells_blocks_apart:
        yield (
            Doubt(
                "rough cost",
                (),
                "The cost is too rough for its Hessians to be trusted: it has noise, "
                "kinks or steps about as large as the errors. So errordef is the "
                "bound that holds for any Hessians.",
                "Quote MINOS intervals.",
            )
        )
        return
    names = problem.part_names
    lowest, highest = linear.hessian_rows.extremes.T
    if (lowest < -_DOWNWARDS).any():
        blocks = [names[i] for i in np.flatnonzero(lowest < -_DOWNWARDS)]
        yield (
            Doubt(
                "curves downwards",
                blocks,
                f"Block {listed(blocks)} curves strongly downwards in some direction, "
                "so it is far from its own minimum or from linear, and the derating "
                "is doubtful.",
                "Look at m.tension(), and quote MINOS intervals.",
            )
        )
    is_flat = (lowest == 0) & (highest == 0) & _is_all_free(problem, linear)
    if is_flat.any():
        blocks = [names[i] for i in np.flatnonzero(is_flat)]
        yield (
            Doubt(
                "no curvature",
                blocks,
                f"Block {listed(blocks)} has no curvature within the errors, so it "
                "counts for nothing.",
                "If it is a table, interpolate it. If it is an upper limit, the χ² "
                "has no known distribution.",
            )
        )


def _is_all_free(problem: Problem, linear: LinearFit) -> Flags:
    """Return for each block of costs whether nothing that it may take is fixed."""
    flags = [
        np.full(len(term.part_names), np.isin(term.positions, linear.point.free).all())
        for term in problem.terms
    ]
    return np.concatenate(flags)
