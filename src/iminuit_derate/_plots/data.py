"""The data of a fit, with its model."""

from __future__ import annotations

from .._facade import internal
from .._formatting import listed, own_axes
from .._iminuit import Minuit, derating_of, ending_at_best_fit
from .._output import bands_of, draw_fit, drawn_terms
from .._types import Axes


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
        assessment = internal(derating_of(m))
        problem = assessment.problem
        if not any(drawn_terms(assessment)):
            raise ValueError(
                f"There are no data to draw, since {listed(problem.without_data)} "
                "give only their χ². Return pulls with residuals=True, or use "
                "m.visualize()."
            )
        curves = bands_of(assessment)
    return draw_fit(assessment, own_axes(ax), curves)
