"""Columns of errors whose headings or sizes suggest that they are no sources.

These are guesses. So each gives a warning, and changes nothing.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import numpy as np

from ..._inputs import TOTAL
from ..._types import Floats
from ..._warnings import warn

_ROUNDED = 0.03  # a published total may differ so much from that of its parts
_SIDES = {  # patterns for the upper side, and what the lower one has in their place
    "upper": ("lower",),
    "up": ("down", "dn", "low", "lo"),
    "high": ("low",),
    "hi": ("lo",),
    "plus": ("minus",),
    "pos": ("neg",),
    "max": ("min",),
    r"\+": ("-", "−"),
    "p$": ("m", "n"),
}
_FRACTION = re.compile(r"%|(?<![a-z])(percent|pct|rel|relative)(?![a-z])", re.I)


def warn_of_other_readings(sizes: Mapping[str, Floats]) -> None:
    """Warn of two sides of one error, of percentages, and of a total."""
    if pair := _two_sides(sizes):
        warn(
            f"Columns {pair[0]!r} and {pair[1]!r} are added as two sources. If they "
            f"are the sides of one error, pass Asymmetric(errors[{pair[0]!r}], "
            f"errors[{pair[1]!r}]) in their place."
        )
    for head in filter(_FRACTION.search, sizes):
        warn(
            f"Column {head!r} is read in the unit of the values. If it holds "
            "percentages, give the errors as a sum of sources, with "
            f"Covariance(errors[{head!r}] / 100).relative()."
        )
    if total := _total(sizes):
        warn(
            f"Column {total!r} looks like the total of the others, which would count "
            f"errors twice. If it is, leave it out: del errors[{total!r}]."
        )


def _two_sides(heads: Collection[str]) -> tuple[str, str] | None:
    """Return two headings that differ only in the word for a side, the lower first."""
    folded = {head.casefold(): head for head in heads}
    for text, head in folded.items():
        for upper, lowers in _SIDES.items():
            for found in re.finditer(upper, text):
                for lower in lowers:
                    other = text[: found.start()] + lower + text[found.end() :]
                    if other in folded:
                        return folded[other], head
    return None


def _total(sizes: Mapping[str, Floats]) -> str | None:
    """Return a column that is named as a total and can be one, or adds up as one."""
    table = np.abs(np.broadcast_arrays(*sizes.values()))
    can_tell = np.count_nonzero(table.any(1)) > 2 and table.shape[1] > 1
    for i, head in enumerate(sizes if len(sizes) > 1 else ()):
        others = np.hypot.reduce(np.delete(table, i, axis=0))
        is_named = TOTAL.search(head) and not (table[i] < (1 - _ROUNDED) * others).any()
        adds_up = np.allclose(table[i], others, rtol=_ROUNDED, atol=0, equal_nan=True)
        if is_named or (can_tell and adds_up):
            return head
    return None
