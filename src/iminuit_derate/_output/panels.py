"""A panel for each data set, with its own scales."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._covariance import all_blocks, block_chi2
from .._formatting import NAIVE, plain
from .._inference import Assessment
from .._linalg import members
from .._solvers import of_slopes
from .._types import Axes, Floats, Indices
from .bands import MODEL_AND_BAND, band_errors, drawn_terms

MOST_PANELS = 48
_SIZE = 2.9, 2.3  # of a panel, in inches
_HIDDEN = 0.05  # a data set that takes less of a common axis is a flat line there


class Panel(NamedTuple):
    """One data set, with a number for each of its points."""

    name: Hashable
    rows: Indices  # in the problem
    y: Floats
    bars: Floats  # below and above: two rows
    model: Floats
    x: Floats | None
    label: str  # of the y axis


def panels_of(fit: Assessment) -> list[Panel]:
    """Return the blocks that have data to draw. Priors have none."""
    problem = fit.problem
    blocks = all_blocks(problem.admissible.terms)
    panels = []
    for term, rows, drawn in zip(
        problem.terms, problem.rows, drawn_terms(fit), strict=True
    ):
        knowledge = term.errors.knowledge
        if drawn is None or knowledge.components[0].is_constraint:
            continue
        codes = blocks.codes[rows]
        for points in members(codes - codes.min()):
            panel = Panel(
                blocks.names[codes[points[0]]],
                rows.start + points,
                drawn.y[points],
                knowledge.bars_of_y[:, points] / problem.scale,
                drawn.prediction[points],
                drawn.curve.x[points] if drawn.curve else None,
                drawn.label,
            )
            panels.append(panel)
    return panels


def hides_a_panel(panels: Sequence[Panel]) -> bool:
    """Return whether one axis for all would flatten a data set, or mean nothing."""
    if not 1 < len(panels) <= MOST_PANELS or all(len(own.y) == 1 for own in panels):
        return False
    if any(own.x is None for own in panels):
        return True
    spans = [(min(own.y - own.bars[0]), max(own.y + own.bars[1])) for own in panels]
    whole = np.ptp(spans)
    heights = [
        high - low
        for (low, high), own in zip(spans, panels, strict=True)
        if len(own.y) > 1
    ]
    return bool(min(heights) < _HIDDEN * whole)


def draw_panels(
    fit: Assessment,
    panels: Sequence[Panel],
    figure: Any,
    edges: Floats | None,
    notes: Sequence[str],
) -> dict[Hashable, Axes]:
    """Fill an empty figure. `edges` has the two ends of the bin of each row."""
    columns = min(math.ceil(len(panels) ** 0.5), 4) if len(panels) > 3 else len(panels)
    lines = math.ceil(len(panels) / columns)
    figure.set_size_inches(max(_SIZE[0] * columns, 5), _SIZE[1] * lines + 0.8)
    figure.set_layout_engine("constrained")
    linear = fit.linear
    model, slopes = fit.problem.real(linear.prediction, linear.slopes)
    chi2 = _chi2_by_block(fit)
    axes = {}
    for number, panel in enumerate(panels, 1):
        ax = axes[panel.name] = figure.add_subplot(lines, columns, number)
        band = band_errors(
            fit, of_slopes(linear, model[panel.rows], slopes[panel.rows].T)
        )
        handles = _draw_panel(
            ax, panel, band, None if edges is None else edges[:, panel.rows]
        )
        points = f"{len(panel.y)} point{'s' * (len(panel.y) > 1)}"
        ax.set_title(
            f"{plain(panel.name)}\nχ² = {chi2[panel.name]:.2f}, {points}",
            fontsize="medium",
            y=1,
            pad=15,  # above the power of ten, in every panel alike
        )
    names = "data", MODEL_AND_BAND
    figure.legend(handles, names, loc="outside upper center", ncols=2, frameon=False)
    if notes:
        figure.supxlabel(" ".join(notes), fontsize="small", wrap=True)
    return axes


def _chi2_by_block(fit: Assessment) -> dict[Hashable, float]:
    """Return the χ² of each block at this fit's values, with the errors as given."""
    blocks = block_chi2(fit.problem.as_given.coupling, fit.linear.residuals)
    return dict(zip(blocks.names, blocks.chi2.tolist(), strict=True))


def _draw_panel(
    ax: Axes, panel: Panel, band: Floats, edges: Floats | None
) -> list[object]:
    """Draw one data set and its model, and return what the legend shows of them."""
    widths = None
    if (
        edges is None
        and panel.x is not None
        and len(np.unique(panel.x)) == len(panel.x) > 1
    ):
        x = panel.x
        order = np.argsort(x)
        line_x, line_y, line_band = x[order], panel.model[order], band[order]
        ax.set_xlabel("x")
    else:
        if edges is None:
            places = np.arange(len(panel.y))
            edges = np.array([places - 0.5, places + 0.5])
            ax.xaxis.get_major_locator().set_params(integer=True)
            ax.set_xlabel("point")
        else:
            widths = (edges[1] - edges[0]) / 2
        x = edges.mean(0)
        # A level stroke for each bin, with a gap after it.
        line_x = np.column_stack([*edges, np.full(len(x), np.nan)]).ravel()
        line_y, line_band = panel.model.repeat(3), band.repeat(3)
    area = ax.fill_between(
        line_x,
        line_y - line_band,
        line_y + line_band,
        color=NAIVE,
        alpha=0.3,
        linewidth=0,
    )
    (line,) = ax.plot(line_x, line_y, color=NAIVE, linewidth=1.4)
    data = ax.errorbar(
        x,
        panel.y,
        panel.bars,
        widths,
        fmt="o",
        color="black",
        markersize=3,
        linewidth=0.9,
    )
    if panel.label != "y":
        ax.set_ylabel(panel.label)
    return [data, (area, line)]
