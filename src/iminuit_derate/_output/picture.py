"""The data of a fit, with its model."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np

from .._basics import (
    Axes,
    Floats,
    as_floats,
    behind,
    conversion,
    draw_blocks,
    listed,
    named_legend,
    pyplot,
    subset,
    unit_of,
)
from .._covariance import all_blocks
from .._fitting import Minuit, derating_of, ending_at_best_fit
from .._model import (
    Curve,
    Drawn,
    Measurement,
    Term,
    attempt,
    estimates,
    of_slopes,
    vector_function,
)
from .._results import Assessment, worst_errors

_GRID = 120  # points of a curve
_COARSE_GRID = 20  # where each of them costs a semidefinite programme


def fit(m: Minuit, *, ax: Axes = None) -> Axes:
    """Draw the data by block, the model with its worst-case band, and the pulls below.

    That needs least-squares terms with one x, and leaves out constraints. Other data
    and their predictions are drawn by index. The pulls take the lower part of ``ax``.

    Parameters
    ----------
    m : Minuit
        A derated fit. Blocks that give only their χ² have no data to draw.
    ax : matplotlib.axes.Axes, optional
    """
    with ending_at_best_fit(m):
        assessment = behind(derating_of(m))
        measurement, linear = assessment.measurement, assessment.linear
        terms = zip(measurement.terms, measurement.rows, strict=True)
        drawn = [term.drawn(linear.prediction[rows]) for term, rows in terms]
        if not any(drawn):
            raise ValueError(
                f"There are no data to draw, since {listed(measurement.without_data)} "
                "give only their χ². Return pulls with residuals=True, or use "
                "m.visualize()."
            )
        curves = _curves(assessment, drawn)
    if curves:
        drawn = [own if own and own.curve else None for own in drawn]
    data = [own for own in drawn if own]
    sizes = [len(term.observed) for term in measurement.terms]
    shown = np.repeat([own is not None for own in drawn], sizes)
    knowledge = measurement.admissible.terms
    errors = np.concatenate([own.total for own in knowledge])
    bars = np.hstack([own.bars_of_y for own in knowledge])
    x_bars = None
    y = np.concatenate([own.y for own in data])

    ax = ax or pyplot().gca()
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
        band = worst_errors(linear, of_slopes(linear, y, linear.slopes[shown].T))
        edges = (x[:, None] + [-0.4, 0.4, np.nan]).ravel()  # a box for each point
        _draw_model(ax, edges, prediction.repeat(3), band.repeat(3))
        lower.xaxis.get_major_locator().set_params(integer=True)
    model = ax.fill([], [], color="0.85")[0], ax.plot([], [], color="black")[0]

    blocks = subset(all_blocks(measurement.admissible.terms), np.flatnonzero(shown))
    handles = draw_blocks(ax, x, y, bars[:, shown], blocks, x_bars)
    draw_blocks(lower, x, (linear.residuals / errors)[shown], None, blocks)
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    named_legend(
        ax,
        {**handles, "model ± worst-case error": model},
        ncols=min(len(handles) + 1, 4),
        columnspacing=1,
        **place,
    )
    lower.axhline(0, color="black", linewidth=0.8)
    reach = max(2.5, 1.15 * np.abs(linear.residuals / errors)[shown].max())
    lower.set(xlabel="x" if curves else "point", ylabel="pull", ylim=(-reach, reach))
    ax.set_ylabel(max(own.label for own in data))
    return ax


def _x_bars(curve: Curve) -> Floats:
    return np.zeros((2, len(curve.x))) if curve.errors is None else curve.errors


def _draw_model(ax: Axes, x: Floats, y: Floats, band: Floats) -> None:
    ax.fill_between(x, y - band, y + band, color="0.85", linewidth=0)
    ax.plot(x, y, color="black", linewidth=1.2)


def _curves(
    assessment: Assessment, drawn: list[Drawn | None]
) -> list[tuple[Floats, Floats, Floats]]:
    """Return x, y and the band of each distinct model; nothing if some has no curve."""
    measurement = assessment.measurement
    ranges: dict[Hashable, list[tuple[Term, Curve]]] = {}
    for term, own in zip(measurement.terms, drawn, strict=True):
        if own and own.curve:
            key = id(own.curve.model), tuple(term.positions)
            ranges.setdefault(key, []).append((term, own.curve))
        elif own and not term.errors.knowledge.is_independent:
            return []
    admissible = measurement.admissible
    count = _COARSE_GRID if admissible.groups and admissible.hard_cores else _GRID
    curves = []
    for terms in ranges.values():
        x = np.concatenate([curve.x for _, curve in terms])
        grid = np.linspace(x.min(), x.max(), count)
        model = partial(_model_at, measurement, *terms[0], grid)
        point = assessment.linear.point
        output = attempt(vector_function(model, point.names), point.values)
        if output is None or output.shape != grid.shape or not np.ptp(x):
            return []  # it has values only at its own points
        band = worst_errors(assessment.linear, estimates(assessment.linear, model))
        curves.append((grid, output, band))
    return curves


def _model_at(
    measurement: Measurement, term: Term, curve: Curve, x: Floats, *values: float
) -> Floats:
    output = curve.model(x, *measurement.arguments(term, np.array(values)))
    factor = (
        1.0
        if term.unit is None
        else conversion(unit_of(output), term.unit, "The model")
    )
    return as_floats(output, "The output of the model") * factor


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
    return lower
