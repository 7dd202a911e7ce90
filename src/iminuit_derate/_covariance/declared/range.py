"""What is known of the correlations between blocks: the one form of a range."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Flags, Floats, Indices

Pairwise = float | Floats  # one number for all pairs of blocks, or a matrix


class Range(NamedTuple):
    """Correlations C between blocks, with ‖C_ab - middle_ab‖₂ ≤ margin_ab.

    A margin of 0 is a known correlation, and 1 about a middle of 0 is an unknown one.

    Attributes
    ----------
    margins
        One number, or a blocks × blocks matrix with a zero diagonal.
    middle
        One number, or a matrix with a row for each variable.
    unstated
        The pairs of which the user said nothing. They allow the same as the range from
        -1 to 1. But the fit assumes the middle of a stated range, while it fills in an
        unstated pair from the known ones.
    sizes
        How many variables each block has. By default it has one.
    """

    margins: Pairwise
    middle: Pairwise = 0.0
    unstated: bool | Flags = False
    sizes: Indices | None = None

    @classmethod
    def as_given(cls, margins: Pairwise, middle: Pairwise = 0.0) -> Range:
        """Return the range of a user's margins, in which NaN stands for unknown."""
        if isinstance(margins, np.ndarray):
            count = len(margins)
            margins = as_square(margins, count)
            return cls(np.nan_to_num(margins, nan=1), middle, np.isnan(margins))
        return UNKNOWN if np.isnan(margins) else cls(margins, middle)

    def among(self, blocks: Indices) -> Range:
        """Return the range of some blocks, where each block has one variable."""
        unstated = self.unstated
        if isinstance(unstated, np.ndarray):
            unstated = unstated[np.ix_(blocks, blocks)]
        return Range(among(self.margins, blocks), among(self.middle, blocks), unstated)

    def matrices(self) -> tuple[Indices, Floats, Floats]:
        """Return the sizes, margins and middle of a range that has them all in full."""
        assert self.sizes is not None
        return self.sizes, np.asarray(self.margins), np.asarray(self.middle)


UNKNOWN = Range(margins=1.0, middle=0.0, unstated=True)


def among(pairs: Pairwise, blocks: Indices) -> Pairwise:
    """Return the numbers for the pairs of these blocks."""
    return pairs[np.ix_(blocks, blocks)] if isinstance(pairs, np.ndarray) else pairs


def as_square(pairs: Pairwise, count: int, diagonal: float = 0) -> Floats:
    """Return the numbers for the pairs of so many blocks, as a matrix."""
    return np.where(np.eye(count, dtype=bool), diagonal, pairs)
