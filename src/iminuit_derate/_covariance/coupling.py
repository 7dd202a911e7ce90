"""How the errors that may be true reach the χ² of a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._linalg import compact
from .._scipy import scipy
from .._types import Floats, Indices, Sparse
from .admissible import Admissible
from .factorised import Factorisation, Weighting
from .known_sets import covariance_by_set, known_sets


@dataclass(frozen=True, eq=False)
class Coupling:
    """The matrix T = W L, from an admissible set's variables to whitened data."""

    admissible: Admissible
    weighting: Weighting
    reweighted: bool = False  # whether S differs from the assumed covariance
    # If it is not known which blocks measure what, only the model-free bound holds.
    opaque: bool = False

    @classmethod
    def assumed(cls, terms: Sequence[Factorisation]) -> "Coupling":
        """Return the coupling of data sets that are weighted as assumed."""
        return cls(Admissible(terms), Weighting.joined([t.weighting for t in terms]))

    def like(self, other: "Coupling") -> "Coupling":
        """Return another coupling of the same blocks, made opaque if this one is."""
        return replace(other, opaque=True) if self.opaque else other

    @property
    def orthogonal(self) -> bool:
        """Whether T is an orthogonal matrix.

        That is so if every point has its error from one block, and the fit assumes no
        correlation between blocks.
        """
        admissible = self.admissible
        square = admissible.variables == self.weighting.rank
        return square and not admissible.ties and not self.reweighted

    def loadings(self, directions: Floats) -> Floats:
        """Return Tᵀ u: how far each variable moves the whitened data along u.

        `directions` is rows × k, and the result is variables × k.
        """
        loadings: Floats = self.admissible.transposed_root @ self.weighting.weights(
            directions
        )
        return loadings

    def assumed_covariance(self, directions: Floats) -> Floats:
        """Return the assumed covariance along orthonormal, whitened directions."""
        if not self.reweighted:
            return np.eye(directions.shape[1])
        loadings = self.loadings(directions)
        variables = np.arange(self.admissible.variables)
        return loadings.T @ self.admissible.ties.times(
            loadings, variables, assumed=True
        )

    def lone_rows(self) -> Sparse:
        """Return the rows of T for the points that are in no cluster.

        Like `cluster_rows`, they leave out any Woodbury update and its sources.
        """
        rows = self.weighting.whitener[self.weighting.lone_rows]
        return rows @ self.admissible.root_without_low_rank

    def cluster_rows(self) -> Iterator[tuple[Indices, Floats]]:
        """Yield T for each cluster: the variables that it uses, and their columns."""
        for cluster in self.weighting.clusters:
            if self.reweighted:  # few rows, over all points
                rows = np.arange(self.weighting.rank)[:, None] == cluster.rows
                yield np.arange(self.admissible.variables), self.loadings(1.0 * rows).T
            else:
                columns, root = compact(
                    self.admissible.root_without_low_rank[cluster.points]
                )
                yield columns, cluster.whitener @ root

    @cached_property
    def known_sets(self) -> list[Indices] | None:
        """Sets of points with known covariances, where those can tighten a bound."""
        if self.orthogonal or not self.admissible.groups:
            return None  # they would be the blocks
        return known_sets(self.admissible)

    @cached_property
    def model_free_bound(self) -> float:
        """A factor that holds for every model and level: λ with V ⪯ λ S for all V.

        It is the least of three covariance intersections: of blocks, of the terms of a
        sum, and of known sets.
        """
        bound = self._by_blocks()
        terms = self.admissible.factorisations
        if bound > 2 and len(terms) > 1 and not (self.orthogonal or self.reweighted):
            # With V_t ⪯ λ_t S_t for each term, shares in proportion to λ_t give Σ λ_t.
            unknown = [
                t
                for t in terms
                if not all(component.known for component in t.components)
            ]
            bound = min(
                bound, sum(Coupling.assumed([t]).model_free_bound for t in unknown)
            )
        sets = self.known_sets if bound > 2 else None
        if sets:
            # Not just their number: S may assume correlations between the sets.
            weights = self.weighting.weights(np.eye(self.weighting.rank))
            known, parts = covariance_by_set(self.admissible, sets, weights)
            inflated = known + len(sets) * parts.sum(0)
            bound = min(bound, float(np.linalg.eigvalsh(inflated)[-1]))
        return max(bound, 1.0)

    def _by_blocks(self) -> float:
        """Return the bound from inflating each block.

        The covariance intersection with equal shares inflates each block by the number
        that it may follow. λ is the largest eigenvalue of that, once it is whitened.
        """
        sizes = self.admissible.sizes
        groups = self.admissible.declared_groups
        inflation = np.ones(len(sizes))
        for group in groups:
            inflation[group.blocks] = group.partners()
        if self.orthogonal or not groups:
            return float(inflation[sizes > 0].max())
        weights = np.repeat(inflation, sizes)
        if self.weighting.woodbury:  # what holds for the variables holds for any rows
            ties = self.admissible.ties
            bound = inflation.max()
            for tie, variables in zip(ties.ties, ties.variables, strict=True):
                inflated = tie.middle + np.diag(weights[variables] - 1)
                assumed = tie.assumed + 1e-9 * np.eye(len(variables))
                bound = max(bound, scipy.linalg.eigvalsh(inflated, assumed)[-1])
            return float(bound)
        bound = (self.lone_rows().power(2) @ weights).max(initial=1)
        for columns, rows in self.cluster_rows():
            middle = self.admissible.ties.times(rows.T, columns)
            inflated = rows @ (middle + (rows * (weights[columns] - 1)).T)
            bound = max(bound, np.linalg.eigvalsh(inflated)[-1])
        if self.admissible.ties or self.reweighted:
            return float(bound)
        return float(min(bound, inflation.max()))
