"""The one covariance S that a fit weights with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..._basics import Floats, Indices, Sparse, diagonal_blocks, quickest


class Cluster(NamedTuple):
    """Points that correlations in S tie together, and their rows of W."""

    points: Indices
    rows: Indices
    whitener: Floats


@dataclass(frozen=True, eq=False)
class Weighting:
    """S, given by a whitener W with W S Wᵀ = 1. The χ² is ‖W r‖².

    A direction that the fit gives no weight has no row.
    """

    whitener: Sparse
    clusters: list[Cluster]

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
        return cls(diagonal_blocks([term.whitener for term in terms]), clusters)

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
        """W in the form that multiplies quickest; only its diagonal if that is all."""
        whitener = self.whitener
        if (
            whitener.nnz == self.size == self.rank
            and (np.diff(whitener.indices) == 1).all()
        ):
            return whitener.data
        return quickest(whitener)

    def whiten(self, residuals: Floats) -> Floats:
        """Return W r, for a vector or for each column."""
        matrix = self._matrix
        pulls: Floats = (
            (residuals.T * matrix).T if matrix.ndim == 1 else matrix @ residuals
        )
        return pulls

    def norm(self, residuals: Floats) -> float:
        """Return ‖W r‖: the size of a change, in errors."""
        pulls = self.whiten(residuals)
        return math.sqrt(np.einsum("i,i", pulls, pulls))  # which overflows silently

    def weights(self, directions: Floats) -> Floats:
        """Return Wᵀ u: each point's weight in one whitened direction or several."""
        if self._matrix.ndim == 1:
            return self.whiten(directions)
        weights: Floats = self._matrix.T @ directions
        return weights
