"""Plots of what each block, and what better weights, would give."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._facade import internal
from .._formatting import (
    DERATED,
    NAIVE,
    QUOTE_THIS,
    REWEIGHTED,
    Digits,
    naive_name,
    own_axes,
    plain,
    write_below,
)
from .._iminuit import Minuit, derating_of
from .._inference import (
    Assessment,
    Reweighted,
    SingleBlocks,
    reweight,
    why_not_reweighted,
    worst_errors,
)
from .._output import Derating, caveats_of, digits_of, quoted
from .._solvers import Estimates, Quantity, describe, one_estimate
from .._types import Axes
from .._worst_case import COARSE, best_estimators
from .derating import NAMED_BLOCKS

_SCAN_POINTS = 21


def inputs(m: Minuit, name: Quantity, *, ax: Axes = None) -> Axes:
    """Draw each block's own result beside the combined ones.

    The band is the result to quote. A block that is one published value keeps its
    digits and its two sides. Of more than 25 blocks, the most precise are drawn.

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
    shown = np.sort(np.argsort(alone.errors, kind="stable")[:NAMED_BLOCKS]).tolist()
    derating = derating_of(m)
    results, to_quote = _result_rows(derating, name)
    rows = [*(_block_row(alone, block) for block in shown), *results]

    ax = own_axes(ax, len(rows))
    for height, row in enumerate(rows):
        if np.isfinite(row.errors).all():
            bars = np.array(row.bars)[:, None]
            ax.errorbar(
                row.value, height, xerr=bars, fmt="o", color=row.colour, capsize=3
            )
        place = {"xycoords": ax.get_yaxis_transform(), "va": "center"}
        ax.annotate(row.text, (1.02, height), color=row.colour, **place)
    ends = to_quote.value - to_quote.bars[0], to_quote.value + to_quote.bars[1]
    ax.axvspan(*ends, color=to_quote.colour, alpha=0.15, linewidth=0)
    write_below(ax, caveats_of(derating))
    ax.axhline(len(shown) - 0.5, color="grey", linewidth=0.8)
    ax.set_yticks(range(len(rows)), [row.label for row in rows])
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
    quote = {"color": DERATED, "label": QUOTE_THIS}
    other = {"color": REWEIGHTED, "linestyle": "-."}
    if fit is internal(derating_of(m)):
        ax.plot(range_scales, derated, **quote)
        ax.plot(range_scales, best, label="If reweighted", **other)
    else:
        ax.plot(range_scales, derated, label="Not reweighted", **other)
        ax.plot(range_scales, best, **quote)
    block = int(alone.errors.argmin())
    if np.isfinite(alone.errors[block]):
        label = f"Best block alone: {plain(alone.names[block])}"
        ax.axhline(
            fit.problem.scale * alone.errors[block],
            color="black",
            linestyle=":",
            label=label,
        )
    ax.set(xlim=(0, 1), xlabel="width of the correlation ranges / full width")
    ax.set_ylabel(f"error of {plain(describe(target))}")
    ax.legend()
    write_below(ax, caveats_of(derating_of(m)))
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


class _Row(NamedTuple):
    """One result in `inputs`."""

    label: str
    colour: str
    value: float
    errors: tuple[float, ...]  # one, or the offsets down and up
    digits: Digits | None = None  # by default, those of its own error

    @property
    def bars(self) -> tuple[float, float]:
        return abs(self.errors[0]), abs(self.errors[-1])

    @property
    def text(self) -> str:
        if not np.isfinite(self.errors).all():
            return "not determined"
        digits = self.digits or Digits.of(self.value, *sorted(self.bars))
        return digits.with_error(self.value, *self.errors)


def _block_row(alone: SingleBlocks, block: int) -> _Row:
    """Return a block's own result. A published value stays as it was given."""
    label = plain(alone.names[block])
    if not np.isfinite(alone.errors[block]):
        return _Row(label, "black", np.nan, (np.nan,))
    if (published := alone.published(block)) is None:
        value, error = alone.refit(block)
        return _Row(label, "black", value, (error,))
    value, minus, plus = published
    errors = (plus,) if math.isclose(minus, plus) else (-minus, plus)
    return _Row(label, "black", value, errors, Digits.as_published(value, minus, plus))


def _result_rows(derating: Derating, target: Quantity) -> tuple[list[_Row], _Row]:
    """Return the naive, the derated and the reweighted result, and the one to quote."""
    own = internal(derating)
    fit = own.unweighted or own
    estimate = one_estimate(fit.linear, target)
    naive = _naive_error(fit, estimate)
    value, error = _result(own, target)
    errors: tuple[float, ...] = (error,)
    digits = Digits.of(value, error, naive)
    if isinstance(target, str):
        errors = quoted(derating).quoted(target)
        digits = digits_of(quoted(derating), target)
    to_quote = _Row(QUOTE_THIS, DERATED, value, errors, digits)
    label = naive_name(fit.problem.admissible.assumes_correlation)
    rows = [_Row(label, NAIVE, estimate.value.item(), (naive,), digits)]
    if own.unweighted:
        value, error = _result(fit, target)
        rows.append(_Row("Not reweighted", REWEIGHTED, value, (error,), digits))
    rows.append(to_quote)
    if not own.unweighted and why_not_reweighted(fit) is None:
        value, error = _result(reweight(fit, target), target)
        rows.append(_Row("If reweighted", REWEIGHTED, value, (error,), digits))
    return rows, to_quote
