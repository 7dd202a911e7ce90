"""Compare the labels that two inputs have along an axis."""

from __future__ import annotations

from collections import Counter

import numpy as np

from .._types import Container
from .._warnings import warn
from .containers import Order, is_pandas, labels_of


def is_reordered(first: Order, second: Order) -> bool:
    """Return whether two sequences hold the same labels, but in another order."""
    if first is None or second is None or len(first) != len(second):
        return False
    a, b = (np.fromiter(labels, object).tolist() for labels in (first, second))
    return a != b and Counter(a) == Counter(b)


def warn_if_reordered(labels: Order, what: str, expected: Order, other: str) -> None:
    """Warn about labelled input that position and label would match differently."""
    if is_reordered(labels, expected):
        warn(
            f"{what} has the labels of {other} in another order, but is read by "
            f"position. Put it into the order of {other}, as with .loc[labels], or "
            "pass plain arrays to confirm."
        )


def in_order_of(value: Container, labels: Order) -> Container:
    """Return a container whose entries have these labels, sorted as they are."""
    for axis in 0, 1:
        own = labels_of(value, axis)
        if own is not None and labels is not None and is_reordered(own, labels):
            place = {label: i for i, label in enumerate(own)}
            index = [place[label] for label in labels]
            value = (
                value.take(index, axis)
                if is_pandas(value)
                else value[{value.dims[axis]: index}]
            )
    return value
