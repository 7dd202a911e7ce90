"""The data of a fit, with its model."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._facade import internal
from .._formatting import listed, own_axes, pyplot
from .._iminuit import Minuit, derating_of, ending_at_best_fit
from .._inference import Assessment
from .._inputs import as_floats
from .._output import (
    MOST_PANELS,
    Panel,
    bands_of,
    caveats_of,
    draw_fit,
    draw_panels,
    drawn_terms,
    panels_of,
)
from .._problem import Problem
from .._types import Axes, Floats


def fit(m: Minuit, *, ax: Axes = None) -> Axes:
    """Draw the data by block, the model with its worst-case band, and the pulls below.

    That needs least-squares terms with one x, and leaves out constraints. Other data
    and their predictions are drawn by index. The pulls take the lower part of ``ax``,
    and its x label goes below them.

    Parameters
    ----------
    m : Minuit
        A derated fit. Blocks that give only their χ² have no data to draw.
    ax : matplotlib.axes.Axes, optional
    """
    with ending_at_best_fit(m):
        derating = derating_of(m)
        assessment = internal(derating)
        if not any(drawn_terms(assessment)):
            raise _nothing_to_draw(assessment)
        curves = bands_of(assessment)
    return draw_fit(assessment, own_axes(ax), curves, caveats_of(derating))


def panels(
    m: Minuit, *, bins: tuple[ArrayLike, ArrayLike] | None = None
) -> dict[Hashable, Axes]:
    """Draw a panel for each data set, with its own scales, on a figure of their own.

    Each has the data, the model with its worst-case band, and its χ² and number of
    points. Priors get no panel.

    Parameters
    ----------
    m : Minuit
        A derated fit.
    bins : (array-like, array-like), optional
        The lower and the upper edge of every point. Without it, points are drawn at
        their x, or else at their place in their block.

    Returns
    -------
    dict
        The axes, by block.
    """
    derating = derating_of(m)
    assessment = internal(derating)
    shown = panels_of(assessment)
    if not shown:
        raise _nothing_to_draw(assessment)
    if len(shown) > MOST_PANELS:
        raise ValueError(
            f"The fit has {len(shown)} blocks, and there is room for {MOST_PANELS} "
            "panels. Use plot.fit, or label the data sets with blocks=."
        )
    edges = None if bins is None else _edges(assessment.problem, shown, bins)
    figure = pyplot().gcf()
    figure = pyplot().figure() if figure.axes else figure
    return draw_panels(assessment, shown, figure, edges, caveats_of(derating))


def _edges(problem: Problem, shown: Sequence[Panel], bins: Any) -> Floats:
    """Return the two ends of the bin of each row of a problem."""
    given = as_floats(bins, "bins")
    rows = np.sort(np.concatenate([panel.rows for panel in shown]))
    numbers = np.concatenate(
        [t.components[0].points for t in problem.admissible.terms]
    )[rows]
    # Masked and dropped points may keep their edges, if all are from one table.
    is_one_table = any(
        own.start <= rows[0] and rows[-1] < own.stop for own in problem.rows
    )
    if given.ndim == 2 and is_one_table and given.shape[1] > numbers.max():
        given = given[:, numbers]
    if given.shape != (2, len(rows)):
        raise ValueError(
            f"bins has shape {given.shape}, but {len(rows)} points are drawn. Give "
            "(low, high), with an edge for each point in both."
        )
    is_wrong = ~(np.isfinite(given).all(0) & (given[0] <= given[1]))
    if is_wrong.any():
        point = int(is_wrong.argmax())
        raise ValueError(
            f"The bin of point {numbers[point]} runs from {given[0, point]:g} to "
            f"{given[1, point]:g}. Give finite edges, as (low, high)."
        )
    edges = np.zeros((2, len(problem.observed)))
    edges[:, rows] = given
    return edges


def _nothing_to_draw(assessment: Assessment) -> ValueError:
    blocks = assessment.problem.without_data
    cause = (
        f"{listed(blocks)} give only their χ²" if blocks else "the fit has only priors"
    )
    return ValueError(
        f"There are no data to draw, since {cause}. Return pulls with residuals=True, "
        "or use m.visualize()."
    )
