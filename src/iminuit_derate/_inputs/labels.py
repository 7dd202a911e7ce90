"""Compare the labels that two inputs have along an axis.

Labels are either names, or they only number the entries, as the default index of pandas
does. Numbers never decide how an input is read. Labels are compared as they read, since
a CSV file turns the year 2018 into a number in a row, and into " 2018" in a heading.
"""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Hashable
from contextlib import suppress
from datetime import datetime
from numbers import Real
from typing import cast

import numpy as np

from .._types import Container
from .._warnings import warn
from .containers import Order, heads_of, is_pandas, labels_of

_LARGEST_COUNT = 1000  # larger whole numbers are names, such as years


def _spelling(label: Hashable) -> Hashable:
    """Return the number or date that a text spells, or it without spaces and case."""
    if isinstance(label, np.datetime64):
        return cast(Hashable, label.astype("datetime64[us]").item())
    if not isinstance(label, str):
        return label
    with suppress(ValueError):
        if np.isfinite(float(label)):
            return float(label)
    with suppress(ValueError):
        return datetime.fromisoformat(label.strip())
    return "".join(label.split()).casefold()


def _are_integers(labels: Collection[Hashable]) -> bool:
    """Return whether labels are an array of integers, which needs no look at each."""
    return isinstance(labels, np.ndarray) and labels.dtype.kind in "iu"


def _plain(labels: Collection[Hashable]) -> list[Hashable]:
    return list(np.asarray(labels).tolist() if _are_integers(labels) else labels)


def are_names(labels: Order) -> bool:
    """Return whether labels say more than small whole numbers do."""
    if labels is None:
        return False
    limit = max(_LARGEST_COUNT, len(labels))
    if _are_integers(labels):
        return bool(np.any(np.asarray(labels) >= limit))
    return not all(
        isinstance(label, Real) and float(label).is_integer() and label < limit
        for label in map(_spelling, labels)
    )


def places(labels: Order, wanted: Order) -> list[int] | None:
    """Return where each wanted label is among `labels`, if both hold the same ones."""
    if labels is None or wanted is None or len(labels) != len(wanted):
        return None
    if are_names(labels) != are_names(wanted):
        return None
    own, others = _plain(labels), _plain(wanted)
    if Counter(own) != Counter(others):  # "a" and "A" may both be there
        own, others = list(map(_spelling, own)), list(map(_spelling, others))
        if Counter(own) != Counter(others):
            return None
    positions: dict[Hashable, deque[int]] = defaultdict(deque)
    for position, label in enumerate(own):
        positions[label].append(position)
    return [positions[label].popleft() for label in others]


def is_reordered(first: Order, second: Order) -> bool:
    """Return whether labels and positions would match two inputs differently."""
    if first is None or second is None or len(first) != len(second):
        return False
    if first is second or _plain(first) == _plain(second):
        return False
    if (index := places(first, second)) is not None:
        return index != sorted(index)
    # Sets of numbers overlap by chance, as after two different cuts. Names do not.
    return are_names(first) and are_names(second) and _has_moved_name(first, second)


def _has_moved_name(first: Collection[Hashable], second: Collection[Hashable]) -> bool:
    """Return whether a name that both have stands opposite another."""
    own, others = list(map(_spelling, first)), list(map(_spelling, second))
    shared = set(own) & set(others)
    return any(
        a != b and (a in shared or b in shared)
        for a, b in zip(own, others, strict=True)
    )


def warn_if_reordered(labels: Order, what: str, expected: Order, other: str) -> None:
    """Warn about labelled input that position and label would match differently."""
    if is_reordered(labels, expected):
        warn(
            f"{what} has the labels of {other} in another order, but is read by "
            f"position. Put it into the order of {other}, as with .loc[labels], or "
            "pass plain arrays to confirm."
        )


def in_order_of(value: Container, what: str, names: Order, other: str) -> Container:
    """Return a container with its entries in the order of these names, or else warn.

    A matrix is only sorted if it has the names on both axes.
    """
    axes = range(getattr(value, "ndim", 0))
    indices = [places(labels_of(value, axis), names) for axis in axes]
    if len(axes) == 2 and value.shape[1] == 1:  # a table with one column
        indices = indices[:1]
    if are_names(names) and None not in indices:
        for axis, index in enumerate(indices):
            if is_pandas(value):
                value = value.take(index, axis)
            else:
                value = value[{value.dims[axis]: index}]  # xarray
    warn_if_reordered(point_labels(value), what, names, other)
    return value


def is_default_index(labels: Collection[Hashable]) -> bool:
    """Return whether labels are 0, 1, 2 and so on, and so say nothing."""
    return not are_names(labels) and _plain(labels) == list(range(len(labels)))


def most_telling(orders: Collection[Order]) -> Order:
    """Return one set of labels: names before numbers, and a default index last."""
    given = [order for order in orders if order is not None]
    return max(
        given, key=lambda own: (are_names(own), not is_default_index(own)), default=None
    )


def point_labels(value: Container) -> Order:
    """Return the labels of the points in some errors. A matrix has them on two axes."""
    rows, heads = labels_of(value), column_labels(value)
    return rows if heads is None or len(heads) == 1 else most_telling([rows, heads])


def column_labels(value: Container) -> Order:
    """Return the labels of the columns of a table or a matrix, if any."""
    labels = labels_of(value, 1)
    return heads_of(value) if labels is None else labels


def are_words(labels: Order) -> bool:
    """Return whether labels are text, and not numbers, dates or bins in writing."""
    if labels is None:
        return False
    texts = [label for label in map(_spelling, labels) if isinstance(label, str)]
    return len(texts) == len(labels) and any(map(str.isalpha, "".join(texts)))
