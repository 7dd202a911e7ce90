"""The one covariance S that a fit weights with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._linalg import diagonal_blocks, quickest
from ..._scipy import scipy
from ..._types import Floats, Indices, Sparse


class Cluster(NamedTuple):
    """Points that correlations in S tie together, and their rows of W."""

    points: Indices
    rows: Indices
    whitener: Floats


class Woodbury(NamedTuple):
    """The matrix 1 - Q diag(c) Qᵀ: a Woodbury update of a whitener.

    It takes a few sources that link many points out of data that are whitened for all
    other errors. See `low_rank.py`.
    """

    directions: Floats  # Q, with orthonormal columns
    amounts: Floats  # c

    def times(self, pulls: Floats, power: int = 1) -> Floats:
        """Return a power of the matrix times a vector, or times each column."""
        amounts = 1 - (1 - self.amounts) ** power
        return pulls - (self.directions * amounts) @ (self.directions.T @ pulls)


@dataclass(frozen=True, eq=False)
class Weighting:
    """S, given by a whitener W with W S Wᵀ = 1. The χ² is ‖W r‖².

    A direction that the fit gives no weight has no row. With a `woodbury`, W is that
    times the `whitener`, which then leaves out the sources that link many points.
    """

    whitener: Sparse
    clusters: list[Cluster]
    woodbury: Woodbury | None = None
    sigma: Floats | None = None  # the errors, if S is diagonal and W only divides

    @classmethod
    def joined(cls, terms: Sequence["Weighting"]) -> "Weighting":
        """Return the weighting of consecutive data sets."""
        clusters = []
        size = 0
        rank = 0
        for term in terms:
            for points, rows, whitener in term.clusters:
                clusters.append(Cluster(points + size, rows + rank, whitener))
            size = size + term.size
            rank = rank + term.rank
        woodbury = None
        if any(term.woodbury for term in terms):
            own = [
                t.woodbury or Woodbury(np.empty((t.rank, 0)), np.empty(0))
                for t in terms
            ]
            directions, amounts = zip(*own, strict=True)
            woodbury = Woodbury(
                scipy.linalg.block_diag(*directions), np.concatenate(amounts)
            )
        sigmas = [term.sigma for term in terms if term.sigma is not None]
        sigma = np.concatenate(sigmas) if len(sigmas) == len(terms) else None
        whitener = diagonal_blocks([term.whitener for term in terms])
        return cls(whitener, clusters, woodbury, sigma)

    @classmethod
    def of(cls, rows: Floats) -> "Weighting":
        """Return the weighting whose whitener has these few rows."""
        rank, size = rows.shape
        columns = np.tile(np.arange(size), rank)
        starts = size * np.arange(rank + 1)
        whitener = scipy.sparse.csr_array((rows.ravel(), columns, starts), rows.shape)
        return cls(whitener, [Cluster(np.arange(size), np.arange(rank), rows)])

    @property
    def rank(self) -> int:
        """Number of independent measurements."""
        return int(self.whitener.shape[0])

    @property
    def size(self) -> int:
        """Number of points."""
        return int(self.whitener.shape[1])

    @cached_property
    def lone_rows(self) -> Indices:
        """The rows of W of the points that are in no cluster."""
        lone = np.ones(self.rank, bool)
        for cluster in self.clusters:
            lone[cluster.rows] = False
        return np.flatnonzero(lone)

    @cached_property
    def _matrix(self) -> Floats | Sparse:
        """W in the form that multiplies quickest."""
        return quickest(self.whitener)

    def whiten(self, residuals: Floats) -> Floats:
        """Return W r, for a vector or for each column."""
        pulls: Floats
        if self.sigma is not None:  # to the last digit as iminuit does it
            pulls = (residuals.T / self.sigma).T
        else:
            pulls = self._matrix @ residuals
        return self.woodbury.times(pulls) if self.woodbury else pulls

    def gram(self, columns: Sparse) -> Floats:
        """Return (W A)ᵀ W A for a sparse A."""
        whitened = self.whitener @ columns
        gram: Floats = (whitened.T @ whitened).toarray()
        if self.woodbury:
            along = whitened.T @ self.woodbury.directions
            gram -= (along * (1 - (1 - self.woodbury.amounts) ** 2)) @ along.T
        return gram

    def take(self, rows: Indices) -> "Weighting":
        """Return some rows, which nothing may link to the others."""
        woodbury = self.woodbury and self.woodbury._replace(
            directions=self.woodbury.directions[rows]
        )
        return Weighting(self.whitener[rows], [], woodbury)

    def norm(self, residuals: Floats) -> float:
        """Return ‖W r‖: the size of a change, in errors."""
        pulls = self.whiten(residuals)
        return math.sqrt(np.einsum("i,i", pulls, pulls))  # which overflows silently

    def weights(self, directions: Floats) -> Floats:
        """Return Wᵀ u: each point's weight in one whitened direction or several."""
        if self.woodbury:
            directions = self.woodbury.times(directions)
        if self.sigma is not None:
            return (directions.T / self.sigma).T
        weights: Floats = self._matrix.T @ directions
        return weights
