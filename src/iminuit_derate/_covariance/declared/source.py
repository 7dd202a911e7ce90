"""Turn one systematic effect, and the range of its correlations, into a `Component`."""

from collections.abc import Hashable, Mapping, Sequence, Sized
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._formatting import listed
from ..._inputs import (
    LOWER_AND_UPPER,
    Labels,
    Order,
    are_names,
    as_labels,
    as_numbers,
    column_labels,
    in_order_of,
    is_one_label,
    labels_of,
    most_telling,
    warn_if_reordered,
)
from ..._linalg import connected
from ..._types import Container, Flags, Floats, LabelsLike
from ..._warnings import warn
from .checks import ROUND_OFF, ROUNDING
from .component import Component
from .declaration import Addend
from .kinds import Source
from .parse import from_errors, warn_if_nothing_between
from .range import Range, as_square

Correlation = ArrayLike | tuple[ArrayLike, ArrayLike] | None
_SHOWN_NAMES = 3  # of blocks that are one


def by_point(shift: Container, blocks: Container) -> Container:
    """Return a shift for each point, if a mapping or a Series gives it by block."""
    if are_names(labels_of(shift)) and isinstance(blocks, Sized):
        names = as_labels(blocks, len(shift), "blocks").names
        return in_order_of(shift, "shift", names, "the blocks")
    if not isinstance(shift, Mapping):
        return shift
    if blocks is None or is_one_label(blocks):
        raise ValueError("shift is given by block, so blocks needs a label per point.")
    codes, names = as_labels(blocks, len(blocks), "blocks")
    shifts: list[Container] = [0.0] * len(codes)
    for name, own in shift.items():
        if name not in names:
            raise ValueError(
                f"shift names the block {name!r}, but the blocks are {listed(names)}."
            )
        points = np.flatnonzero(codes == names.index(name))
        if np.shape(own) not in ((), points.shape):
            raise ValueError(
                f"shift has {np.size(own)} numbers for block {name!r}, which has "
                f"{len(points)} points. Give one number, or one for each."
            )
        for point, value in zip(
            points, own if np.ndim(own) else [own] * len(points), strict=True
        ):
            shifts[point] = value
    return shifts


def from_source(
    shift: Floats,
    blocks: LabelsLike,
    groups: LabelsLike,
    correlation: Correlation,
    name: str | None,
) -> Addend:
    """Read a signed shift that moves each block as a whole."""
    if shift.ndim > 1 or not shift.size:
        raise ValueError(
            f"shift has shape {shift.shape}. Give one signed number per point. "
            + LOWER_AND_UPPER
        )
    low, high, labels = _ends(correlation)
    is_stated = correlation is not None and not (low == 1).all()
    if low.ndim and not shift.ndim and blocks is None:
        shift = np.full(len(low), shift)
    if not low.ndim and low == 1 and blocks is None:
        blocks = "all" if groups is None else groups
    addend = from_errors(shift, blocks, groups)
    bars = addend.component
    component = Source(
        sigma=np.abs(bars.sigma),
        signs=np.sign(bars.sigma),
        points=bars.points,
        blocks=bars.blocks,
        groups=bars.groups,
        name=name,
    )
    if low.ndim:
        _check_matrices(low, high, component)
    elif is_stated:
        warn_if_nothing_between(addend._replace(component=component), "The correlation")
    if blocks is None:
        addend = addend._replace(order=labels)
    else:
        warn_if_reordered(labels, "correlation", component.blocks.names, "the blocks")
    unknown = np.isnan(low) & np.isnan(high)
    low, high = np.nan_to_num(low, nan=-1), np.nan_to_num(high, nan=1)
    _check_order(low, high, component)
    if low.ndim:
        low, high, unknown = _within_groups(low, high, unknown, component)
        component, low, high, unknown = _merge_identical(component, low, high, unknown)
    margins = np.where(unknown, np.nan, (high - low) / 2)
    middle = (high + low) / 2
    if low.ndim:
        between = Range.as_given(margins, as_square(middle, len(middle)))
    else:
        between = Range.as_given(float(margins), float(middle))
    return addend._replace(component=replace(component, correlation=between))


def _ends(correlation: Correlation) -> tuple[Floats, Floats, Order]:
    """Return the lowest and the highest correlation, and the labels of their rows.

    They are two numbers or two matrices.
    """
    ends: Sequence[Container] = [np.nan if correlation is None else correlation] * 2
    given: Container = correlation
    is_pair = isinstance(given, list | tuple | np.ndarray) and np.iterable(given)
    # The two entries of a 2×2 matrix are rows; those of a range are not.
    if is_pair and len(given) == 2 and np.ndim(given[0]) != 1:
        ends = list(given)
    low, high = (as_numbers(end, "correlation") for end in ends)
    shapes = {end.shape for end in (low, high) if end.ndim}
    if len(shapes) > 1 or any(len(s) != 2 or s[0] != s[1] for s in shapes):
        raise ValueError(
            f"correlation has shape {' and '.join(map(str, sorted(shapes)))}. Give a "
            "number, a blocks × blocks matrix, or a range (low, high) of these."
        )
    for end in (low, high):
        if (np.abs(end) > 1 + ROUND_OFF).any():
            raise ValueError(
                f"correlation holds {end[np.abs(end) > 1].flat[0]:g}, but must lie "
                "between -1 and 1. Divide percentages by 100."
            )
    _check_diagonal(high, is_range=ends[0] is not ends[1])
    axes = []
    for given_end in ends:
        axes += [labels_of(given_end), column_labels(given_end)]
    order = most_telling(axes)
    for labels in axes:
        warn_if_reordered(labels, "One axis of correlation", order, "another")
    low, high = np.broadcast_arrays(np.clip(low, -1, 1), np.clip(high, -1, 1))
    return low, high, order


def _check_diagonal(high: Floats, is_range: bool) -> None:
    """Refuse a matrix that is no correlation matrix, such as a covariance."""
    wrong = np.abs(np.diagonal(np.atleast_2d(high)) - 1) > ROUNDING
    if not high.ndim or not wrong.any():
        return
    row = int(wrong.argmax())
    message = (
        f"correlation has {high[row, row]:g} on its diagonal, in row {row}, but must "
        "have 1. If it is a covariance, divide it by the errors of its rows and "
        "columns, or pass it to Covariance."
    )
    if not is_range:
        raise ValueError(message)
    warn(f"The high end of {message}")  # np.full((n, n), 0.5) is meant well


def _pair(flags: Flags, component: Component) -> tuple[int, int, str]:
    """Return the first flagged pair of blocks, and how messages refer to it."""
    a, b = np.argwhere(flags)[0].tolist()
    return (
        a,
        b,
        f"blocks {component.blocks.names[a]!r} and {component.blocks.names[b]!r}",
    )


def _check_matrices(low: Floats, high: Floats, component: Component) -> None:
    if len(low) != len(component.blocks.names):
        raise ValueError(
            f"correlation is a {len(low)} × {len(low)} matrix, but there are "
            f"{len(component.blocks.names)} blocks. Give a row and a column per block, "
            "in order of first appearance."
        )
    for end in (low, high):
        skew = ~np.isclose(end, end.T, rtol=0, atol=1e-9, equal_nan=True)
        if skew.any():
            a, b, pair = _pair(skew, component)
            raise ValueError(
                f"correlation is not symmetric: for {pair} it is {end[a, b]:g} and "
                f"{end[b, a]:g}. Fill both triangles alike."
            )


def _check_order(low: Floats, high: Floats, component: Component) -> None:
    wrong = as_square(low - high, len(low)) > 0 if low.ndim else low > high
    if wrong.any():
        where = f" of {_pair(wrong, component)[2]}" if low.ndim else ""
        raise ValueError(
            f"The correlation range{where} runs from {low[wrong][0]:g} down to "
            f"{high[wrong][0]:g}. Give (low, high)."
        )


def _within_groups(
    low: Floats, high: Floats, unknown: Flags, component: Component
) -> tuple[Floats, Floats, Flags]:
    """Return the ranges with a unit diagonal, and zero between groups."""
    apart = component.groups.codes[:, None] != component.groups.codes
    clash = apart & ((low > 0) | (high < 0))
    if clash.any():
        raise ValueError(
            f"The correlation of {_pair(clash, component)[2]} is not zero, but they "
            "are in different groups. Put them into one group."
        )
    low, high = (as_square(np.where(apart, 0, end), len(end), 1) for end in (low, high))
    return low, high, unknown & ~apart & ~np.eye(len(low), dtype=bool)


def _merge_identical(
    component: Source, low: Floats, high: Floats, unknown: Flags
) -> tuple[Source, Floats, Floats, Flags]:
    """Make one block of those with correlation ±1, which are one and the same error.

    The matrices are blocks × blocks, before and after. A merged block gets the tightest
    of its members' ranges.
    """
    identical = (low == 1) | (high == -1)
    sets = connected(identical)
    if len(sets) == len(low) or (low == high).all():
        return component, low, high, unknown
    signs = np.zeros(len(low))
    code = np.zeros(len(low), int)
    for number, blocks in enumerate(sets):
        signs[blocks[0]] = 1
        code[blocks] = number
        while not signs[blocks].all():  # spread the first block's sign along the links
            reached = np.sign((identical * low)[blocks] @ signs)
            conflict = (reached == 0) & (identical[blocks] @ (signs != 0))
            reached[conflict] = 1  # either sign shows it below
            signs[blocks] = np.where(signs[blocks], signs[blocks], reached)
    same = np.outer(signs, signs) > 0
    low, high = np.where(same, low, -high), np.where(same, high, -low)

    # All the ranges between two sets now apply to one correlation.
    pairs = (code[:, None], code)
    shape = (len(sets), len(sets))
    lows = np.full(shape, -1.0)
    highs = np.ones(shape)
    open_ = np.ones(shape, bool)
    np.maximum.at(lows, pairs, low)
    np.minimum.at(highs, pairs, high)
    np.logical_and.at(open_, pairs, unknown)
    if (lows > highs + ROUND_OFF).any():
        a, b = np.argwhere(lows > highs + ROUND_OFF)[0]
        names = [component.blocks.names[i] for i in np.union1d(sets[a], sets[b])]
        raise ValueError(
            f"No covariance fits the correlations of blocks {listed(names)}: blocks "
            "with correlation ±1 must be correlated alike with every other. Correct "
            "the entries, or widen the ranges."
        )
    codes = component.blocks.codes
    names = [_joined([component.blocks.names[i] for i in blocks]) for blocks in sets]
    groups = Labels(
        component.groups.codes[[i[0] for i in sets]], component.groups.names
    )
    merged = Labels(code[codes], names)
    signs = component.signs * signs[codes]
    component = replace(component, blocks=merged, groups=groups, signs=signs)
    return component, lows, np.maximum(highs, lows), open_


def _joined(names: list[Hashable]) -> Hashable:
    if len(names) == 1:
        return names[0]
    shown = [*map(str, names[:_SHOWN_NAMES]), *["…"] * (len(names) > _SHOWN_NAMES)]
    return " + ".join(shown)
