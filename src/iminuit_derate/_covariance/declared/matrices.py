"""Split a matrix into blocks, and read what it says about the pairs of blocks."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..._inputs import Labels, as_labels, subset
from ..._linalg import connected, members, renumber
from ..._types import Flags, Floats, Indices, Sparse
from .component import Patch
from .group_labels import per_block
from .kinds import Matrix, as_patches, scaled_matrix, signed_root
from .range import Pairwise, Range

MAX_DENSE = 10_000  # points that may have to be held as one dense matrix
_ROUND_OFF = 1e-10  # a correlation between blocks this small is left by arithmetic


@dataclass(frozen=True, eq=False, kw_only=True)
class ConflictingMatrix(Matrix):
    """A matrix with entries that contradict its labels, unless a mask hides them.

    It keeps all that the user gave, and is split into blocks again for each mask.
    """

    entries: Floats
    given_blocks: Labels | None
    margin: float

    @property
    def has_middle(self) -> bool:
        return True

    def scaled(self, factors: Floats) -> Matrix:
        matrix = cast(ConflictingMatrix, super().scaled(factors))
        return replace(matrix, entries=scaled_matrix(self.entries, factors))

    def select(self, index: Indices) -> Matrix:
        groups = Labels(self.groups.codes[self.blocks.codes[index]], self.groups.names)
        blocks = self.given_blocks and subset(self.given_blocks, index)
        entries = self.entries[np.ix_(index, index)]
        return replace(
            from_matrix(entries, blocks, groups, self.margin),
            points=self.points[index],
            known=self.known,
            name=self.name,
            is_relative=self.is_relative,
            axis=self.axis,
        )


def from_sparse(
    matrix: Sparse, given: Labels | None, groups: Labels, margin: float
) -> Matrix:
    """Split a sparse matrix, and make only its correlated patches dense."""
    size = matrix.shape[0]
    sigma = signed_root(matrix)
    entries = matrix.tocoo()
    codes, distinct = as_labels(groups.codes, size, "groups")
    blocks = given or Labels(codes, list(range(len(distinct))))
    between = blocks.codes[entries.row] != blocks.codes[entries.col]
    scale = np.abs(sigma[entries.row] * sigma[entries.col])
    if (between & ~(np.abs(entries.data) <= _ROUND_OFF * scale)).any() or (
        given is None and np.isnan(entries.data).any()
    ):
        _check_dense(size, "has NaN, or entries between blocks, among")
        return from_matrix(matrix.toarray(), given, groups, margin)
    entries.data = np.where(between, 0, entries.data)
    patches = tuple(sparse_patches(entries.tocsr()))
    return Matrix(
        sigma=sigma,
        points=np.arange(size),
        blocks=blocks,
        groups=per_block(groups, blocks),
        correlation=Range.as_given(margin),
        inside=patches,
    )


def from_matrix(
    matrix: Floats, given: Labels | None, groups: Labels, margin: float
) -> Matrix:
    """Split a matrix into blocks: the given ones, or else by its NaN pattern.

    Entries that contradict the labels are not refused yet, since a mask may hide them.
    The matrix is then a `ConflictingMatrix`, and `check_errors` has the last word.
    `margin` is NaN if none was given.
    """
    sigma = signed_root(matrix)
    # A point without a variance can only be used masked, so its row says nothing.
    usable = np.isfinite(sigma)
    counted = np.outer(usable, usable)
    unknown = np.isnan(matrix)
    unknown = (unknown | unknown.T) & counted
    blocks = given or _blocks_of_pattern(unknown, usable, groups.codes)
    between = counted & (blocks.codes[:, None] != blocks.codes)
    with np.errstate(invalid="ignore"):
        stated = between & (
            np.abs(matrix) > np.abs(_ROUND_OFF * sigma * sigma[:, None])
        )

    has_entries = bool(stated.any())
    marks_unknown = (between & unknown).any()
    # Entries between labelled blocks, with no margin to say how well they are known.
    ambiguous = has_entries and given is not None and np.isnan(margin)
    refused = has_entries and (
        (stated & (unknown | (groups.codes[:, None] != groups.codes))).any()
        or (ambiguous and not marks_unknown)
    )
    if given and ambiguous and not refused:  # the matrix means every entry literally
        blocks = _refined(
            given, _blocks_of_pattern(unknown & between, usable, given.codes)
        )
        between = counted & (blocks.codes[:, None] != blocks.codes)
        stated = between & ~unknown & (matrix != 0)

    inside = members(blocks.codes)
    some_unknown = _any_in_pair(between & unknown, inside)
    some_known = _any_in_pair(between & ~unknown, inside)
    # Zeros between labelled blocks are mere padding, unless the matrix also shows that
    # its author marks unknown blocks with NaN.
    literal = given is None or has_entries or (some_unknown & ~some_known).any()
    margins: Pairwise = margin
    if literal and some_known.any():
        margins = np.where(some_unknown, np.nan, np.nan_to_num(margin))

    mixed = np.argwhere(some_unknown & some_known)
    partly_nan = (int(mixed[0, 0]), int(mixed[0, 1])) if len(mixed) else None
    entries = None
    if has_entries and not refused:
        used = stated & ~some_unknown[np.ix_(blocks.codes, blocks.codes)]
        entries = np.where(used, matrix, 0)
    dense = [i for i in inside if len(i) > 1]
    split = Matrix(
        sigma=sigma,
        points=np.arange(len(matrix)),
        blocks=blocks,
        groups=per_block(groups, blocks),
        correlation=Range.as_given(margins),
        inside=tuple(p for i in dense for p in as_patches(i, matrix[i][:, i])),
        between=entries,
        partly_nan=partly_nan,
    )
    if not refused:
        return split
    cleaned = np.where(between & ~stated & ~unknown, 0, matrix)
    return ConflictingMatrix(
        **vars(split), entries=cleaned, given_blocks=given, margin=margin
    )


def _any_in_pair(flags: Flags, blocks: list[Indices]) -> Flags:
    """Return for each pair of blocks whether any of its entries is flagged."""
    order = np.concatenate(blocks)
    sizes = np.array([len(i) for i in blocks])
    starts = np.cumsum(sizes) - sizes
    rows = np.logical_or.reduceat(flags[order], starts, axis=0)
    return np.logical_or.reduceat(rows[:, order], starts, axis=1)


def _blocks_of_pattern(unknown: Flags, usable: Flags, apart: Indices) -> Labels:
    """Put points into one block if the same correlations are unknown for them."""
    rows = np.packbits(unknown, axis=1)
    keys = list(zip(map(bytes, rows), usable.tolist(), apart.tolist(), strict=True))
    codes, distinct = as_labels(keys, len(keys), "blocks")
    return Labels(codes, list(range(len(distinct))))


def _refined(given: Labels, parts: Labels) -> Labels:
    """Return names for the pieces that blocks were split into: "A (1)", "A (2)"."""
    owners = given.codes[renumber(parts.codes)[1]]
    names = [given.names[owner] for owner in owners]
    for siblings in members(owners):
        if len(siblings) > 1:
            for number, part in enumerate(siblings, 1):
                names[part] = f"{names[part]} ({number})"
    return Labels(parts.codes, names)


def sparse_patches(matrix: Sparse) -> list[Patch]:
    """Return a patch for each set of points that a sparse matrix connects."""
    sets = [points for points in connected(matrix != 0) if len(points) > 1]
    _check_dense(max(map(len, sets), default=0), "correlates")
    return [Patch(points, matrix[points][:, points].toarray()) for points in sets]


def _check_dense(size: int, verb: str) -> None:
    if size > MAX_DENSE:
        raise ValueError(
            f"The sparse covariance {verb} {size} points, which must be held as one "
            f"dense matrix; the limit is {MAX_DENSE}. Give blocks, with no entries "
            "between them."
        )
