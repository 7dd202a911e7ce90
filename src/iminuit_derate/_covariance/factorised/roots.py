"""The columns of L for one component: a root of each of its blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._formatting import Phrase
from ..._linalg import is_positive, members
from ..._scipy import scipy
from ..._types import Floats, Indices, Sparse
from ..._warnings import Doubt
from ..declared import EXACT, Component, Source, check_eigenvalue

NEARLY_SINGULAR = 1e-4  # correlations are rarely published to more digits
_NUMERICAL_ZERO = 1e-13  # of the largest eigenvalue
_NEGATIVE = 1e-10  # smaller negative eigenvalues are not worth a note


class Piece(NamedTuple):
    """A dense matrix with a column for each of some points."""

    points: Indices
    rows: Floats


class Root(NamedTuple):
    """The columns of L that belong to one component.

    An uncorrelated point has a variable of its own, and is listed in `points` with its
    error in `values`. Correlated points form `pieces`, each with a row per variable.
    """

    points: Indices
    values: Floats
    pieces: list[Piece]
    owners: Indices  # the block of each variable

    @classmethod
    def of(cls, component: Component, pieces: list[Piece]) -> "Root":
        """Return the root that has these pieces, and the other points on their own."""
        lone = component.sigma > 0
        for piece in pieces:
            lone[piece.points] = False
        points = np.flatnonzero(lone)
        codes = component.blocks.codes
        values = component.shifts
        owners = [np.full(len(rows), codes[inside[0]]) for inside, rows in pieces]
        return cls(
            points, values[points], pieces, np.concatenate([codes[points], *owners])
        )

    def dense(self, points: Indices) -> Floats:
        """Return Lᵀ for some whole blocks: their variables × their sorted `points`."""
        lone = np.isin(self.points, points)
        inside = [piece for piece in self.pieces if piece.points[0] in points]
        rows = stack(self.points[lone], self.values[lone], inside, points[-1] + 1)
        chosen = [
            lone,
            *(np.full(len(p.rows), p.points[0] in points) for p in self.pieces),
        ]
        order = np.argsort(self.owners[np.concatenate(chosen)], kind="stable")
        dense: Floats = rows[:, points].toarray()[order]
        return dense


def source_pieces(component: Source) -> list[Piece]:
    """Return one variable for each block of a source that moves several points."""
    live = np.flatnonzero(component.sigma > 0)
    codes = component.blocks.codes[live]
    shift = component.shifts
    several = np.bincount(codes)[codes] > 1
    blocks = [live[several][i] for i in members(codes[several]) if len(i)]
    return [Piece(points, shift[None, points]) for points in blocks]


def root_and_inverse(
    rho: Floats, sigma: Floats, name: str, threshold: float | None, doubts: list[Doubt]
) -> tuple[Floats, Floats]:
    """Return a root of a covariance and its left inverse, and note any trouble.

    `threshold` is None for a block that is only a part of its points' errors. Such a
    block is never inverted, so it may well be singular.
    """
    size = len(rho)
    if is_positive(
        rho, 0 if threshold == EXACT else max(threshold or 0, NEARLY_SINGULAR)
    ):
        lower = np.linalg.cholesky(rho)
        inverse, _ = scipy.linalg.lapack.dtrtri(lower, lower=1)
        return sigma[:, None] * lower, inverse / sigma

    values, vectors = np.linalg.eigh(rho)
    check_eigenvalue(values[0], size, name)
    zero = _NUMERICAL_ZERO * values[-1]
    keep = values > max(threshold or 0, zero)
    negative = values[0] < -max(zero, _NEGATIVE)
    if threshold is None and negative:
        doubts.append(
            Doubt(
                "repaired covariance",
                [Phrase(name)],
                f"Covariance of {name} has the negative eigenvalue {values[0]:.2g} in "
                "its correlation matrix. Rounding explains it, so it was repaired: "
                "set to zero.",
                figures=(values[0],),
            )
        )
    if threshold is not None and not keep.all():
        cause = f"negative eigenvalue {values[0]:.2g} is repaired, as rounding; "
        doubts.append(
            Doubt(
                "singular covariance",
                [Phrase(name)],
                f"Covariance of {name} is singular, as for a normalised distribution "
                f"({cause if negative else ''}rank {keep.sum()} of {size}). The χ² "
                f"leaves out {size - keep.sum()} direction(s) and as many degrees of "
                "freedom.",
                figures=(size, values[0]),
            )
        )
    smallest = values[keep][0]
    if threshold is not None and smallest < max(NEARLY_SINGULAR, -values[0]):
        doubts.append(
            Doubt(
                "nearly singular covariance",
                [Phrase(name)],
                f"Covariance of {name} is nearly singular: its correlation matrix has "
                f"the eigenvalue {smallest:.2g}. That direction is kept and weighs "
                "heavily in the χ².",
                "If it is a rounded constraint, drop it by passing "
                f"threshold={2 * smallest:.1g} to Covariance.",
                figures=(smallest,),
            )
        )
    scales = np.sqrt(values[keep])
    vectors = vectors[:, keep]
    return sigma[:, None] * vectors * scales, (vectors / scales).T / sigma


def stack(
    points: Indices, values: Floats, pieces: Sequence[Piece], width: int
) -> Sparse:
    """Return a sparse matrix of `width` columns.

    Its first rows each have one of `values`, in the column of one of `points`. The rows
    of the dense pieces follow.
    """
    lengths = [np.ones(len(points), int)]
    lengths += [np.full(len(matrix), len(inside)) for inside, matrix in pieces]
    ends = np.r_[0, np.cumsum(np.concatenate(lengths))]
    data = np.concatenate([values, *(matrix.ravel() for _, matrix in pieces)])
    indices = np.concatenate(
        [points, *(np.tile(inside, len(matrix)) for inside, matrix in pieces)],
        dtype=np.int32,
    )
    shape = len(ends) - 1, width
    stacked = scipy.sparse.csr_array(
        (data, indices, ends.astype(np.int32)), shape=shape
    )
    stacked.eliminate_zeros()
    return stacked
