"""Plots of what each block, and what better weights, would give."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._facade import internal
from .._formatting import DERATED, NAIVE, REWEIGHTED, Digits, own_axes, plain
from .._iminuit import Minuit, derating_of
from .._inference import (
    Assessment,
    Reweighted,
    SingleBlocks,
    reweight,
    why_not_reweighted,
    worst_errors,
)
from .._solvers import Estimates, Quantity, describe, one_estimate
from .._types import Axes
from .._worst_case import COARSE, best_estimators
from .derating import NAMED_BLOCKS

_SCAN_POINTS = 21


def inputs(m: Minuit, name: Quantity, *, ax: Axes = None) -> Axes:
    """Draw each block's own result beside the naive, worst-case and reweighted ones.

    The reweighted error is a worst case too. Of more than 25 blocks,
    the most precise are drawn.

    Parameters
    ----------
    m : Minuit
        A derated fit, reweighted or not.
    name : str or callable
        A free parameter, or a function as for `Derating.propagate`.
    ax : matplotlib.axes.Axes, optional
    """
    fit = _unweighted(m)
    alone = SingleBlocks(fit, name)
    estimate = one_estimate(fit.linear, name)
    shown = np.sort(np.argsort(alone.errors, kind="stable")[:NAMED_BLOCKS]).tolist()
    rows = [
        (plain(alone.names[block]), "black", *alone.refit(block))
        if np.isfinite(alone.errors[block])
        else (plain(alone.names[block]), "black", np.nan, np.nan)
        for block in shown
    ]
    rows.append(("naive", NAIVE, estimate.value.item(), _naive_error(fit, estimate)))
    rows.append(("worst case", DERATED, *_result(fit, name)))
    if why_not_reweighted(fit) is None:
        rows.append(("reweighted", REWEIGHTED, *_result(reweight(fit, name), name)))

    ax = own_axes(ax, len(rows))
    for row, (_, colour, value, error) in enumerate(rows):
        if np.isfinite(error):
            ax.errorbar(value, row, xerr=error, fmt="o", color=colour, capsize=3)
        place = {"xycoords": ax.get_yaxis_transform(), "va": "center"}
        ax.annotate(_with_error(value, error), (1.02, row), color=colour, **place)
    _, colour, value, error = rows[-1]
    ax.axvspan(value - error, value + error, color=colour, alpha=0.15, linewidth=0)
    ax.axhline(len(shown) - 0.5, color="grey", linewidth=0.8)
    ax.set_yticks(range(len(rows)), [row[0] for row in rows])
    ax.set(xlabel=plain(describe(name)), ylim=(len(rows) - 0.4, -0.6))
    if len(shown) < len(alone.names):
        ax.set_title(f"The {len(shown)} most precise of {len(alone.names)} blocks")
    return ax


def scan(m: Minuit, target: Quantity, *, ax: Axes = None) -> Axes:
    """Draw the worst-case error as all ranges open, against the best single block.

    At 0 the correlations are those assumed, and at 1 they have their full ranges. Where
    a curve is below the block's line, combining pays. The model is taken as linear.

    Parameters
    ----------
    m : Minuit
        A derated fit, reweighted or not.
    target : str or callable
        A free parameter, or a function as for `Derating.propagate`.
    ax : matplotlib.axes.Axes, optional
    """
    fit = _unweighted(m)
    estimate = one_estimate(fit.linear, target)
    alone = SingleBlocks(fit, target)
    naive = _naive_error(fit, estimate)
    worst = _result(fit, target)[1]
    range_scales = np.linspace(0, 1, _SCAN_POINTS)
    derated = naive * np.sqrt(1 + range_scales * ((worst / naive) ** 2 - 1))
    solve = partial(
        best_estimators, fit.problem.coupling, fit.linear.basis, estimate.units
    )
    best = naive * np.sqrt([solve(t, COARSE).covariance.item() for t in range_scales])

    ax = own_axes(ax)
    ax.plot(range_scales, derated, color=DERATED, label="worst case")
    ax.plot(range_scales, best, "-.", color=REWEIGHTED, label="reweighted")
    block = int(alone.errors.argmin())
    if np.isfinite(alone.errors[block]):
        label = f"best block alone: {plain(alone.names[block])}"
        ax.axhline(alone.errors[block], color="black", linestyle=":", label=label)
    ax.set(xlim=(0, 1), xlabel="width of the correlation ranges / full width")
    ax.set_ylabel(f"worst-case error of {plain(describe(target))}")
    ax.legend()
    return ax


def _naive_error(fit: Assessment, estimate: Estimates) -> float:
    return float((estimate.errors * fit.linear.widening(estimate.units)).item())


def _unweighted(m: Minuit) -> Assessment:
    fit = internal(derating_of(m))
    fit.linear.check_blocks("what each block gives")
    return fit.unweighted or fit


def _result(fit: Assessment | Reweighted, target: Quantity) -> tuple[float, float]:
    """Return a quantity's value and its worst-case error."""
    found = one_estimate(fit.linear, target)
    return found.value.item(), worst_errors(fit.linear, found).item()


def _with_error(value: float, error: float) -> str:
    """Return a value and its error, with one digit more than a paper has."""
    if not np.isfinite(error):
        return "not determined"
    return Digits.of(value, error / 10).with_error(value, error)
