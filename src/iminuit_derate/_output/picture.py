"""The data of a fit, with its model."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._covariance import all_blocks
from .._formatting import draw_blocks, named_legend, plain, write_below
from .._inference import Assessment, worst_errors
from .._inputs import subset
from .._problem import Curve
from .._solvers import of_slopes
from .._types import Axes, Floats
from .bands import MODEL_AND_BAND, Band, bands_of, drawn_terms
from .panels import draw_panels, hides_a_panel, panels_of

_LEGEND_WIDTH = 70  # characters in one line of the legend
_LINE_HEIGHT = 16  # of the legend, in points
_MOST_NAMED = 25  # points


def draw_fit(
    fit: Assessment, ax: Axes, curves: list[Band], notes: Sequence[str]
) -> Axes:
    """Draw the data by block, the model with its band, and the pulls below."""
    problem, linear = fit.problem, fit.linear
    drawn = drawn_terms(fit)
    if curves:
        drawn = [own if own and own.curve else None for own in drawn]
    data = [own for own in drawn if own]
    sizes = [len(term.observed) for term in problem.terms]
    shown = np.repeat([own is not None for own in drawn], sizes)
    knowledge = problem.admissible.terms
    # The data keep the errors that they were given with.
    errors = np.concatenate([own.total for own in knowledge]) / problem.scale
    bars = np.hstack([own.bars_of_y for own in knowledge]) / problem.scale
    real, slopes = problem.real(linear.prediction, linear.slopes)
    pulls = (problem.residuals(real) / errors)[shown]
    x_bars = None
    y = np.concatenate([own.y for own in data])

    lower = _axes_below(ax)
    if curves:
        x = np.concatenate([own.curve.x for own in data if own.curve])
        if any(own.curve and own.curve.errors is not None for own in data):
            x_bars = np.hstack([_x_bars(own.curve) for own in data if own.curve])
        for curve in curves:
            _draw_model(ax, *curve)
    else:
        x = np.arange(float(len(y)))
        prediction = np.concatenate([own.prediction for own in data])
        band = worst_errors(linear, of_slopes(linear, y, slopes[shown].T))
        edges = (x[:, None] + [-0.4, 0.4, np.nan]).ravel()  # a box for each point
        _draw_model(ax, edges, prediction.repeat(3), band.repeat(3))
        lower.xaxis.get_major_locator().set_params(integer=True)
        if knowledge[0].names and len(knowledge) == 1 and len(x) <= _MOST_NAMED:
            names = map(plain, knowledge[0].point_names)
            lower.set_xticks(x, [*names], rotation=90)
    model = ax.fill([], [], color="0.85")[0], ax.plot([], [], color="black")[0]

    blocks = subset(all_blocks(problem.admissible.terms), np.flatnonzero(shown))
    handles = draw_blocks(ax, x, y, bars[:, shown], blocks, x_bars)
    draw_blocks(lower, x, pulls, None, blocks)
    widths = [len(plain(name)) + 6 for name in [*handles, MODEL_AND_BAND]]
    columns = (
        len(widths) if sum(widths) < _LEGEND_WIDTH else _LEGEND_WIDTH // max(widths)
    )
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    named_legend(
        ax,
        {**handles, MODEL_AND_BAND: model},
        ncols=max(columns, 1),
        columnspacing=1,
        **place,
    )
    # A title goes above the legend.
    lines = -(-len(widths) // max(columns, 1))
    ax.set_title = partial(ax.set_title, pad=_LINE_HEIGHT * (lines + 1))
    lower.axhline(0, color="black", linewidth=0.8)
    reach = max(2.5, 1.15 * np.abs(pulls).max())
    lower.set(xlabel="x" if curves else "point", ylabel="pull", ylim=(-reach, reach))
    ax.set_ylabel(max(own.label for own in data))
    write_below(lower, notes)
    return ax


def _x_bars(curve: Curve) -> Floats:
    return np.zeros((2, len(curve.x))) if curve.errors is None else curve.errors


def _draw_model(ax: Axes, x: Floats, y: Floats, band: Floats) -> None:
    ax.fill_between(x, y - band, y + band, color="0.85", linewidth=0)
    ax.plot(x, y, color="black", linewidth=1.2)


def as_svg(fit: Assessment, notes: Sequence[str]) -> str | None:
    """Return the picture for a notebook: panels, or one axis if the fit has one x."""
    try:
        from matplotlib.figure import Figure
    except ModuleNotFoundError:
        return None
    figure = Figure(figsize=(5.5, 4.2), layout="constrained")
    if hides_a_panel(panels := panels_of(fit)):
        draw_panels(fit, panels, figure, None, notes)
    elif curves := bands_of(fit):
        draw_fit(fit, figure.add_subplot(), curves, notes)
    else:
        return None
    with io.StringIO() as text:
        figure.savefig(text, format="svg")
        return text.getvalue()


def _axes_below(ax: Axes) -> Axes:
    """Give the lowest quarter of some axes to new ones, with the same x."""
    place = ax.get_subplotspec()
    if place is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position([left, bottom + 0.28 * height, width, 0.72 * height])
        lower = ax.figure.add_axes([left, bottom, width, 0.25 * height], sharex=ax)
    else:
        rows = place.subgridspec(2, 1, height_ratios=[3, 1], hspace=0.05)
        ax.set_subplotspec(rows[0])
        lower = ax.figure.add_subplot(rows[1], sharex=ax)
        ax.figure.sca(ax)
    ax.tick_params(labelbottom=False)
    ax.set_xlabel = lower.set_xlabel  # its own label would be hidden behind them
    ax.get_xlabel = lower.get_xlabel
    return lower
