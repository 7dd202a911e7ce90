"""One additive part of a covariance, stored by block.

Only shapes and labels are checked here. Values wait until they are used, because a
mask may yet hide the bad ones.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal, NamedTuple

import numpy as np

from ..._formatting import listed
from ..._inputs import Labels, Order, Unit, as_labels, labels_of, warn_if_reordered
from ..._linalg import renumber
from ..._types import Container, Floats, Indices, LabelsLike, Sparse

UNGROUPED = -1
NO_TABLE = -1
UNKNOWN = np.nan  # as a margin

Pairwise = float | Floats  # one number for all pairs of blocks, or a matrix


class Patch(NamedTuple):
    """Some correlated points of one block, and their covariance."""

    points: Indices
    matrix: Floats


@dataclass(frozen=True, eq=False)
class Component:
    """Errors whose correlations are known inside blocks, and less so between them."""

    sigma: Floats  # per point; negative for a negative variance
    blocks: Labels  # per point
    groups: Labels  # per block; UNGROUPED where none was given
    points: Indices  # the user's number for each point
    patches: tuple[Patch, ...] = ()  # other points are uncorrelated within their block
    signs: Floats | None = None  # of a source's shifts, which move a block together
    # Between blocks, correlations lie within `margins` of a middle. That is `middle`
    # for a source, and the entries `between` blocks for a matrix.
    margins: Pairwise = UNKNOWN
    middle: Pairwise = 0.0
    between: Floats | None = None
    partial: tuple[int, int] | None = None  # a pair whose known entries are not used
    name: str | None = None
    table: int = NO_TABLE  # of several joined ones; see `of_table`

    known: bool = False  # independent of every other term of a sum, too
    apart: bool = False  # independent of those, whatever is open between its blocks
    # A matrix that splits into blocks only once a mask hides some of its entries,
    # with the user's block labels and margin if there were any.
    unsplit: tuple[Floats, Labels | None, float] | None = None
    # A scalar error is stored as one point. It will fill one block, or a block each.
    fills: Literal["block", "blocks", None] = None
    skew: Floats | None = None  # asymmetric errors have the sides sigma × (1 ∓ skew)
    rule: str | None = None  # which applies them
    is_relative: bool = False  # sigma is a fraction of the prediction, or of x
    axis: int | None = None  # the coordinate, if these are errors of x
    order: Order = None  # the labels that the user's container gave the points
    unit: Unit = None  # of sigma, until it is converted to that of y

    def __len__(self) -> int:
        return len(self.sigma)

    @property
    def bars(self) -> Floats:
        """Each point's error below its value, and above it: two rows."""
        skew = 0 if self.skew is None else self.skew
        return np.array([self.sigma * (1 - skew), self.sigma * (1 + skew)])

    @property
    def has_middle(self) -> bool:
        """Whether the fit assumes correlations between blocks."""
        return self.between is not None or bool(np.any(self.middle))

    @property
    def is_diagonal(self) -> bool:
        """Whether the assumed covariance has no correlations."""
        together = self.signs is not None and len(self.blocks.names) < len(self)
        return not (self.patches or self.unsplit or self.has_middle or together)

    @property
    def is_shared_source(self) -> bool:
        """Whether it is a source that is assumed to move several points together."""
        return self.signs is not None and not self.is_diagonal

    @property
    def follows_model(self) -> bool:
        """Whether it is relative to the prediction, or an error of x."""
        return self.is_relative or self.axis is not None

    @property
    def is_complete(self) -> bool:
        """Whether all its correlations are known."""
        count = len(self.blocks.names)
        margins = np.asarray(self.margins)
        if margins.ndim:
            margins = margins[~np.eye(count, dtype=bool)]
        return count == 1 or bool((margins == 0).all())

    @property
    def is_open(self) -> bool:
        """Whether some correlation within a group is not known."""
        groups = self.groups.codes
        if not isinstance(self.margins, np.ndarray):
            return self.margins != 0 and len(np.unique(groups)) < len(groups)
        return bool(
            as_square(self.margins, len(groups))[groups[:, None] == groups].any()
        )

    def title(self) -> str:
        """Return how messages refer to the component."""
        if self.name is not None:
            return repr(self.name)
        if self.signs is not None:
            return "a source"
        return "the known errors" if self.known else "the data"

    def place(self, block: int) -> str:
        """Return how messages refer to a block."""
        if self.blocks.names == [None]:
            return self.title()
        return f"block {self.blocks.names[block]!r}{self.of_name()}"

    def of_name(self) -> str:
        """Return the words that add the component's name, if it has one."""
        return "" if self.name is None else f" of {self.name!r}"

    def stretched(self, size: int) -> "Component":
        """Return a scalar error as that of so many points."""
        if self.fills is None:
            return self
        points = np.arange(size)
        blocks = Labels(0 * points, self.blocks.names)
        if self.fills == "blocks":
            blocks = Labels(points, list(range(size)))
        groups = Labels(self.groups.codes.repeat(len(blocks.names)), self.groups.names)
        return replace(
            self,
            sigma=self.sigma.repeat(size),
            signs=None if self.signs is None else self.signs.repeat(size),
            skew=None if self.skew is None else self.skew.repeat(size),
            blocks=blocks,
            groups=groups,
            points=points,
            fills=None,
        )

    def scaled(self, factors: Floats) -> "Component":
        """Return the component with each point's errors scaled, and no unit."""

        def scale(matrix: Floats, factors: Floats) -> Floats:
            return matrix * factors * factors[:, None]

        patches = tuple(Patch(p, scale(m, factors[p])) for p, m in self.patches)
        unsplit = self.unsplit and (scale(self.unsplit[0], factors), *self.unsplit[1:])
        return replace(
            self,
            sigma=self.sigma * factors,
            patches=patches,
            between=None if self.between is None else scale(self.between, factors),
            unsplit=unsplit,
            unit=None,
        )

    def signed(self, factors: Floats) -> "Component":
        """Return the same for factors of any sign, which turn a shift around."""
        signs = np.sign(factors)
        return replace(
            self.scaled(factors),
            sigma=self.sigma * np.abs(factors),
            signs=None if self.signs is None else self.signs * signs,
            skew=None if self.skew is None else self.skew * signs,
        )

    def restricted(self, index: Indices) -> "Component":
        """Return the component of these points alone, in the same blocks."""
        codes, first = renumber(self.blocks.codes[index])
        blocks = self.blocks.codes[index][first]
        position = np.full(len(self), -1)
        position[index] = np.arange(len(index))
        patches: list[Patch] = []
        for points, matrix in self.patches:
            used = np.flatnonzero(position[points] >= 0)
            used = used[np.argsort(position[points[used]])]
            patches += as_patches(position[points[used]], matrix[np.ix_(used, used)])
        partial = None
        if self.partial and np.isin(self.partial, blocks).all():
            a, b = (int(np.argmax(blocks == block)) for block in self.partial)
            partial = a, b
        return replace(
            self,
            sigma=self.sigma[index],
            blocks=Labels(codes, [self.blocks.names[block] for block in blocks]),
            groups=Labels(self.groups.codes[blocks], self.groups.names),
            points=self.points[index],
            patches=tuple(patches),
            signs=None if self.signs is None else self.signs[index],
            margins=among(self.margins, blocks),
            middle=among(self.middle, blocks),
            between=None if self.between is None else self.between[index][:, index],
            partial=partial,
            skew=None if self.skew is None else self.skew[index],
            order=None,
        )


def among(pairs: Pairwise, blocks: Indices) -> Pairwise:
    """Return the numbers for the pairs of these blocks."""
    return pairs[np.ix_(blocks, blocks)] if isinstance(pairs, np.ndarray) else pairs


def as_square(pairs: Pairwise, count: int, diagonal: float = 0) -> Floats:
    """Return the numbers for the pairs of so many blocks, as a matrix."""
    return np.where(np.eye(count, dtype=bool), diagonal, pairs)


def signed_root(matrix: Floats | Sparse) -> Floats:
    """Return a matrix's standard deviations, negative for a negative variance."""
    variance = matrix.diagonal()
    root: Floats = np.sign(variance) * np.sqrt(np.abs(variance))
    return root


def group_labels(groups: LabelsLike, count: int, item: str) -> Labels:
    """Return the groups of so many points or blocks."""
    if groups is None:
        return Labels(np.full(count, UNGROUPED), [])
    return as_labels(groups, count, "groups", item)


def groups_by_name(groups: Container, names: list[Hashable]) -> list[Hashable]:
    """Return the group of each block, from a mapping or a Series by block name."""
    given = dict(groups.items())
    if len(given) < len(groups) or not set(names) <= set(given):
        raise ValueError(
            f"groups names the blocks {listed(list(groups.keys()))}, but the blocks "
            f"are {listed(names)}. Give a group for each."
        )
    return [given[name] for name in names]


def is_by_name(groups: Container, names: list[Hashable], count: int) -> bool:
    """Return whether `groups` goes by block name, and not by `count` positions."""
    if isinstance(groups, Mapping):
        return True
    labels = labels_of(groups)
    if (
        labels is None
        or getattr(groups, "ndim", 0) != 1
        or not hasattr(groups, "items")
    ):
        return False
    if len(labels) != count:
        return set(names) <= set(labels) or len(labels) == len(names)
    # Whole numbers may as well be the row numbers of a sorted table.
    is_numbered = all(isinstance(label, Integral) for label in labels)
    if is_numbered and list(labels) != list(range(count)):
        warn_if_reordered(labels, "groups", names, "the blocks")
    return not is_numbered and len(names) == count and set(labels) == set(names)


def per_block(groups: Labels, blocks: Labels) -> Labels:
    """Turn a group label per point into one per block."""
    codes = np.empty(len(blocks.names), int)
    codes[blocks.codes] = groups.codes
    astray = codes[blocks.codes] != groups.codes
    if astray.any():
        point = astray.argmax()
        block = blocks.codes[point]
        raise ValueError(
            f"Block {blocks.names[block]!r} has points in the groups "
            f"{groups.names[groups.codes[point]]!r} and "
            f"{groups.names[codes[block]]!r}. A group is made of whole blocks: "
            "split the block, or give all its points one group."
        )
    return Labels(codes, groups.names)


def as_patches(points: Indices, matrix: Floats) -> list[Patch]:
    """Return the patch of a matrix, or none if it is diagonal."""
    is_diagonal = np.count_nonzero(matrix) == np.count_nonzero(np.diagonal(matrix))
    return [] if is_diagonal else [Patch(points, matrix)]
