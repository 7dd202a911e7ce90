"""One independent part of a covariance: what its three kinds have in common.

Only shapes and labels have been checked. Values wait until they are used, because a
mask may yet hide the bad ones.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._inputs import Labels
from ..._linalg import renumber
from ..._types import Flags, Floats, Indices
from .range import UNKNOWN, Range

NO_TABLE = -1


class Patch(NamedTuple):
    """Some correlated points of one block, and their covariance."""

    points: Indices
    matrix: Floats


class Asymmetry(NamedTuple):
    """Errors whose sides below and above a value are σ × (1 ∓ skew)."""

    skew: Floats  # per point
    rule: str  # see `Asymmetric`


@dataclass(frozen=True, eq=False, kw_only=True)
class Component(ABC):
    """Errors whose correlations are known inside blocks, and less so between them.

    It is `ErrorBars`, a `Matrix` or a `Source`.
    """

    sigma: Floats  # per point; negative for a negative variance
    points: Indices  # the user's number for each point
    blocks: Labels  # per point
    groups: Labels  # per block; UNGROUPED where none was given
    correlation: Range = UNKNOWN  # between the blocks of one group
    name: str | None = None
    asymmetry: Asymmetry | None = None
    is_relative: bool = False  # sigma is a fraction of the prediction, or of x
    axis: int | None = None  # the coordinate, if these are errors of x
    # It may follow any other term of a sum, unless one of the next two is set.
    known: bool = False  # nothing about it is unknown
    is_constraint: bool = False  # only correlations between its own blocks may be
    table: int = NO_TABLE  # of several joined ones; see `of_table`

    def __len__(self) -> int:
        return len(self.sigma)

    @property
    @abstractmethod
    def kind(self) -> str:
        """What the error budget calls it, if it has no name."""

    @property
    @abstractmethod
    def is_diagonal(self) -> bool:
        """Whether the assumed covariance has no correlations."""

    @abstractmethod
    def covariance(self, points: Indices) -> Floats:
        """Return the matrix of some whole blocks, at the middle of each range."""

    @abstractmethod
    def tied_blocks(self) -> list[Indices]:
        """Return the sets of blocks between which the fit assumes correlations."""

    @property
    def has_middle(self) -> bool:
        """Whether the fit assumes correlations between blocks."""
        return False

    @property
    def patches(self) -> tuple[Patch, ...]:
        """The matrices that were given inside blocks."""
        return ()

    @property
    def shifts(self) -> Floats:
        """How far each point moves with its error. Only a source has signs."""
        return self.sigma

    @property
    def is_shared_source(self) -> bool:
        """Whether it is a source that is assumed to move several points together."""
        return False

    @property
    def rule(self) -> str | None:
        """The rule for its two sides, or None if it is symmetric."""
        return self.asymmetry.rule if self.asymmetry else None

    @property
    def bars(self) -> Floats:
        """Each point's error below its value, and above it: two rows."""
        skew = self.asymmetry.skew if self.asymmetry else 0
        return np.array([self.sigma * (1 - skew), self.sigma * (1 + skew)])

    @property
    def follows_model(self) -> bool:
        """Whether it is relative to the prediction, or an error of x."""
        return self.is_relative or self.axis is not None

    @property
    def live_blocks(self) -> Flags:
        """Which blocks have any error."""
        count = len(self.blocks.names)
        return np.bincount(self.blocks.codes, self.sigma > 0, count) > 0

    @property
    def is_complete(self) -> bool:
        """Whether all its correlations are known."""
        return len(self.blocks.names) == 1 or not np.any(self.correlation.margins)

    @property
    def is_open(self) -> bool:
        """Whether some correlation within a group is not known."""
        groups = self.groups.codes
        margins = self.correlation.margins
        if not isinstance(margins, np.ndarray):
            return margins != 0 and len(np.unique(groups)) < len(groups)
        return bool(margins[groups[:, None] == groups].any())

    def title(self) -> str:
        """Return how messages refer to the component."""
        if self.name is not None:
            return repr(self.name)
        return "the known errors" if self.known else "the data"

    def place(self, block: int) -> str:
        """Return how messages refer to a block."""
        if self.blocks.names == [None]:
            return self.title()
        return f"block {self.blocks.names[block]!r}{self.of_name()}"

    def of_name(self) -> str:
        """Return the words that add the component's name, if it has one."""
        return "" if self.name is None else f" of {self.name!r}"

    def scaled(self, factors: Floats) -> Component:
        """Return the component with each point's error times its factor.

        A negative factor mirrors the error: its two sides change places, and so do the
        signs of the point's shift and of its correlations.
        """
        asymmetry = self.asymmetry
        if asymmetry:
            asymmetry = asymmetry._replace(skew=asymmetry.skew * np.sign(factors))
        return replace(self, sigma=self.sigma * np.abs(factors), asymmetry=asymmetry)

    def select(self, index: Indices) -> Component:
        """Return the component of these points alone, in this order."""
        codes, first = renumber(self.blocks.codes[index])
        blocks = self.blocks.codes[index][first]
        asymmetry = self.asymmetry
        return replace(
            self,
            sigma=self.sigma[index],
            points=self.points[index],
            blocks=Labels(codes, [self.blocks.names[block] for block in blocks]),
            groups=Labels(self.groups.codes[blocks], self.groups.names),
            correlation=self.correlation.among(blocks),
            asymmetry=asymmetry and asymmetry._replace(skew=asymmetry.skew[index]),
        )

    def with_nothing_known(self) -> Component:
        """Return the same blocks, with all correlations between them unknown."""
        return replace(self, correlation=UNKNOWN)
