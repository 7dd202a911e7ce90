"""A covariance or correlation matrix, from a table with a row per pair of bins."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._covariance import ROUNDING
from .._formatting import listed
from .._types import Floats, Indices
from .._warnings import warn
from .entries import Bin, each, read_bin, read_value
from .record import Columns

_MOST_SEARCHED = 1000  # bins; beyond, a matrix with too few rows is not even built

Key = tuple[Hashable, ...]  # a bin: its place or its text, in each variable


class _Axes(NamedTuple):
    """The two bins of each row of the table."""

    first: list[Key]
    second: list[Key]
    texts: dict[Key, str]  # as written
    has_labels: bool


def as_matrix(columns: Columns, block: bool | None, order: str | None) -> Floats:
    """Return the entries placed by their bins, with a single triangle mirrored."""
    where = columns.dependent.where
    axes = _axes(columns)
    values = np.array(list(each(columns.dependent, partial(read_value, suffix="%"))))
    if block is None:
        block = _is_block(axes)
    if block:
        rows, across = (_ordered([keys], axes, order, where) for keys in axes[:2])
    else:
        pairs = [
            key for pair in zip(axes.first, axes.second, strict=True) for key in pair
        ]
        rows = across = _ordered([pairs, axes.first, axes.second], axes, order, where)

    def entry(i: int, j: int) -> str:
        return f"bins {axes.texts[rows[i]]!r} and {axes.texts[across[j]]!r}"

    if len(rows) * len(across) > 2 * len(values) and len(rows) > _MOST_SEARCHED:
        raise ValueError(
            f"{where} has entries missing: {len(values)} for {len(rows)} bins."
        )
    at = _positions(rows, axes.first), _positions(across, axes.second)
    matrix = _placed(values, at, (len(rows), len(across)), where, entry)
    if not block and np.isnan(matrix + matrix.T)[np.triu_indices(len(rows), 1)].all():
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)  # one triangle

    # A bin that was not measured has "-" in all its entries, and stays NaN.
    missing = np.isnan(matrix)
    unmeasured = np.logical_or.outer(missing.all(1), missing.all(0))
    if (missing & ~unmeasured).any() or missing.all():
        i, j = np.argwhere(missing if missing.all() else missing & ~unmeasured)[0]
        raise ValueError(
            f"{where}: the entry for {entry(i, j)} is missing. Give the whole matrix, "
            "or one triangle with the diagonal. For the block between two spectra, "
            "give every pair and pass block=True."
        )
    if not block:
        _check_square(matrix, where, entry)
    return matrix


def _axes(columns: Columns) -> _Axes:
    """Read the bins: half of the variables name one, and the rest the other."""
    count = len(columns.independent)
    if count % 2 or not count:
        raise ValueError(
            f"{columns.dependent.where} is no matrix: that needs two independent "
            f"variables for the bins, or two for each of their variables, not {count}. "
            "For other layouts, read each column."
        )
    bins = [list(each(variable, read_bin)) for variable in columns.independent]
    halves = [
        list(zip(*own, strict=True)) for own in (bins[: count // 2], bins[count // 2 :])
    ]
    distinct = dict.fromkeys(halves[0] + halves[1])
    has_labels = any(
        b.is_label or math.isnan(b.centre) for own in distinct for b in own
    )
    keys = {
        own: tuple(b.text if has_labels else _place(b) for b in own) for own in distinct
    }
    texts = {key: ", ".join(b.text for b in own) for own, key in keys.items()}
    first, second = ([keys[own] for own in half] for half in halves)
    return _Axes(first, second, texts, has_labels)


def _place(b: Bin) -> tuple[float, float]:
    return (b.centre, b.centre) if math.isnan(b.low) else (b.low, b.high)


def _is_block(axes: _Axes) -> bool:
    """Return whether the axes have different bins, and there is a row for each pair."""
    first, second = set(axes.first), set(axes.second)
    pairs = set(zip(axes.first, axes.second, strict=True))
    # With named bins, one axis within the other is a matrix that has lost some rows.
    is_numbered = all(text.isdigit() for text in axes.texts.values())
    is_part = (first <= second or second <= first) and not is_numbered
    return first != second and not is_part and len(pairs) == len(first) * len(second)


def _ordered(
    sequences: list[list[Key]], axes: _Axes, order: str | None, where: str
) -> list[Key]:
    """Return the bins of an axis in order, given the ways that the file lists them."""
    ways = [list(dict.fromkeys(keys)) for keys in sequences]
    ways = [keys for keys in ways if len(keys) == len(ways[0])]
    if axes.has_labels:
        return ways[0]
    ascending = sorted(ways[0])
    if order == "file":
        return ways[-1]
    if order is None and ascending not in ways:
        shown = listed([axes.texts[key] for key in ways[-1]], 3)
        warn(
            f"{where} has its bins in the order {shown}, but they are returned "
            "ascending, while read keeps the order of a file. Pass order='file' or "
            "order='ascending', whichever your data have."
        )
    return ascending


def _positions(order: list[Key], keys: list[Key]) -> Indices:
    position = {key: i for i, key in enumerate(order)}
    return np.array([position[key] for key in keys])


def _placed(
    values: Floats,
    at: tuple[Indices, Indices],
    shape: tuple[int, int],
    where: str,
    entry: Callable[[int, int], str],
) -> Floats:
    """Return the values at their places, and refuse two that differ in one."""
    given = np.flatnonzero(~np.isnan(values))
    places = at[0][given], at[1][given]
    matrix = np.full(shape, np.nan)
    matrix[places] = values[given]
    clashes = given[matrix[places] != values[given]]
    if len(clashes):
        row = clashes[0]
        i, j = at[0][row], at[1][row]
        raise ValueError(
            f"{where}, row {row}: conflicting entries for {entry(i, j)}: "
            f"{values[row]:g} and {matrix[i, j]:g}. If bins repeat, as for several "
            "distributions in one matrix, number them instead."
        )
    return matrix


def _check_square(matrix: Floats, where: str, entry: Callable[[int, int], str]) -> None:
    diagonal = np.diagonal(matrix)
    scale = np.sqrt(np.abs(diagonal))
    differs = np.abs(matrix - matrix.T) > ROUNDING * np.outer(scale, scale)
    differs |= np.isnan(matrix) != np.isnan(matrix.T)
    if differs.any():
        i, j = np.argwhere(differs)[0]
        raise ValueError(
            f"{where}: conflicting entries for {entry(i, j)}: {matrix[i, j]:g} one way "
            f"and {matrix[j, i]:g} the other. A covariance is symmetric. If this is "
            "the block between two spectra, pass block=True."
        )
    if np.allclose(diagonal[~np.isnan(diagonal)], 100, rtol=ROUNDING):
        warn(
            f"{where} has 100 on its diagonal, so it seems to give correlations in "
            "percent. They are returned as published: divide by 100, unless you pass "
            "them to Table.covariance."
        )
