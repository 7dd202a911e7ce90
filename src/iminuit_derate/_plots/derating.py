"""Plots of one derated fit."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._covariance import all_blocks
from .._facade import internal
from .._formatting import (
    DERATED,
    NAIVE,
    QUOTE_THIS,
    naive_name,
    own_axes,
    plain,
    write_below,
)
from .._iminuit import Minuit, derating_of, smooth_contour
from .._inputs import describe_level
from .._output import Derating, caveats, caveats_of, digits_of, naive_head, quoted
from .._types import Axes
from .._worst_case import Nightmare

NAMED_BLOCKS = 25  # more names would overlap


def nightmare(source: Nightmare | Derating | Minuit, *, ax: Axes = None) -> Axes:
    """Draw the nightmare correlation matrix, with the points sorted by block.

    Parameters
    ----------
    source : Nightmare, Derating or Minuit
        For a fit, the nightmare that set errordef.
    ax : matplotlib.axes.Axes, optional
    """
    worst = source if isinstance(source, Nightmare) else _derating(source).nightmare()
    matrix = worst.covariance()
    codes, names = all_blocks(internal(worst).space.admissible.terms)
    order = np.argsort(codes, kind="stable")
    sizes = np.bincount(codes)
    sigma = np.sqrt(np.diagonal(matrix))
    matrix = (matrix / sigma / sigma[:, None])[np.ix_(order, order)]

    longest = max(len(plain(name)) for name in names)
    rows = len(names) + longest // 3 if len(names) <= NAMED_BLOCKS else 0
    ax = own_axes(ax, rows, rows + 2)
    image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="correlation")
    if len(names) <= NAMED_BLOCKS:
        edges = np.cumsum(sizes) - 0.5
        for edge in edges[:-1]:
            ax.axhline(edge, color="black", linewidth=1)
            ax.axvline(edge, color="black", linewidth=1)
        # The names of small blocks would be printed over each other.
        fits = sizes >= len(codes) / NAMED_BLOCKS
        labels = [plain(n) if room else "" for n, room in zip(names, fits, strict=True)]
        crowded = sum(map(len, labels)) > 30
        ax.set_xticks(edges - sizes / 2, labels, rotation=90 if crowded else 0)
        ax.set_yticks(edges - sizes / 2, labels)
        ax.tick_params(length=0)
    else:
        ax.set(xlabel="point", ylabel="point")
    ax.set_title(f"Nightmare, factor {worst.factor:.2f}")
    return ax


def errors(source: Derating | Minuit, *, ax: Axes = None) -> Axes:
    """Draw each parameter's naive and worst-case error, in units of the naive one.

    A mark shows ``m.errors``, which are all derated by one errordef.

    Parameters
    ----------
    source : Derating or Minuit
    ax : matplotlib.axes.Axes, optional
    """
    derating = _derating(source)
    fit = internal(derating)
    result = quoted(derating)
    ax = own_axes(ax, 2 * len(fit.factors))
    rows = np.arange(len(fit.factors))
    naive = fit.assumed_errors
    unit = np.where(np.isfinite(naive), naive, np.nan)
    derated = fit.naive_errors * fit.errordef**0.5 / unit
    for shift, sizes, style in (
        (
            -0.19,
            naive,
            {"label": naive_head(result), "color": NAIVE, "hatch": "//", "ec": "white"},
        ),
        (0.19, fit.errors, {"label": QUOTE_THIS, "color": DERATED}),
    ):
        ax.barh(rows + shift, np.nan_to_num(sizes / unit), 0.36, **style)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        for row, name, size in zip(rows, fit.factors, sizes, strict=True):
            text = "not determined"
            if size < np.inf:
                text = f"± {digits_of(result, name).text(size)}"
            ax.annotate(text, (0.03, row + shift), va="center", bbox=box)
    ax.plot(derated, rows + 0.19, "k|", markersize=16, mew=2, label="m.errors")
    ax.set_yticks(rows, [plain(name) for name in fit.factors])
    widest = np.nanmax([1, *derated, *(fit.errors / unit)])
    ax.set(xlim=(0, 1.1 * widest), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlabel(f"error / error {naive_head(result).lower()}")
    write_below(ax, caveats(result))
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        columnspacing=1,
    )
    return ax


def contours(
    m: Minuit,
    x: str,
    y: str,
    *,
    cl: float | Iterable[float] = (0.68, 0.95),
    ax: Axes = None,
) -> Axes:
    """Draw the naive and the derated MINOS contours of two parameters.

    Parameters
    ----------
    m : Minuit
        A derated fit.
    x, y : str
        Free parameters.
    cl : float or iterable of float, optional
        The levels: below 1 a probability, else sigmas.
    ax : matplotlib.axes.Axes, optional
    """
    fit = internal(derating_of(m))
    fit.positions([x, y])
    naive_label = naive_name(fit.problem.admissible.assumes_correlation)
    levels = list(cl) if isinstance(cl, Iterable) else [cl]
    ax = own_axes(ax)
    for i, level in enumerate(levels):
        naive = smooth_contour(m, x, y, level, derated=False)
        derated = smooth_contour(m, x, y, level, derated=True)
        ax.fill(*derated.T, color=DERATED, alpha=0.15, linewidth=0)
        ax.plot(*naive.T, "--", color=NAIVE, label=None if i else naive_label)
        ax.plot(*derated.T, color=DERATED, label=None if i else QUOTE_THIS)
    ax.plot(m.values[x], m.values[y], "k+")
    ax.set(xlabel=plain(x), ylabel=plain(y))
    write_below(ax, caveats_of(derating_of(m)))
    ax.legend(title=", ".join(map(describe_level, levels)))
    return ax


def _derating(source: Derating | Minuit) -> Derating:
    return source if isinstance(source, Derating) else derating_of(source)
