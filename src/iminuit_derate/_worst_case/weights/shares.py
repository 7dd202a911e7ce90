"""The shares of a covariance intersection that make a fit most precise.

Kind: exact for one estimate whose worst case has a closed form. Otherwise the errors
that it promises are a bound.

Runs for every reweighting, and for the advice on it in a fit's details.

Method: split covariance intersection (Cros and others, arXiv:2307.14741). A fit that
weights with the bound S(w) has the covariance M(w) = (Jᵀ S⁻¹ J)⁻¹ at worst. The shares
minimise log det M over some directions. L-BFGS moves their square roots, so that a
share can reach zero, as is common, without meeting a wall.

In whitened data S = T B Tᵀ, where B inflates each block's variables. It links only the
points that the assumed covariance links, so no N×N array is needed.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._covariance import Coupling, Nesting
from ..._linalg import batches
from ..._scipy import scipy
from ..._types import Floats, Indices
from ..bounds import Inflation

_ONE_MATRIX = 60  # up to so many points, one dense solve beats one per cluster
_FLOOR = 1e-8  # of the mean share: a dropped block still fixes what only it measures
_MOST_LBFGS_STEPS = 2000


class InflatedFit(ABC):
    """The fit of a model with the whitened, orthonormal Jacobian `basis`.

    `range_scale` shrinks all ranges towards the assumed covariance, from 1 down to 0.
    """

    def __init__(self, coupling: Coupling, basis: Floats, range_scale: float) -> None:
        self.coupling = coupling
        self.basis = basis
        self.range_scale = range_scale
        self.admissible = admissible = coupling.admissible
        self.nesting = admissible.nesting
        self.variables = admissible.variables_of(self.nesting.blocks)
        self.sizes = admissible.sizes[self.nesting.blocks]

    @abstractmethod
    def weighted(self, inflation: Inflation) -> Floats:
        """Return S⁻¹ times the basis."""

    @abstractmethod
    def block_variances(
        self, inflation: Inflation, poi_directions: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the covariance of interest, and what each block adds to it.

        The last two results are in units of that covariance, as
        `Intersection.block_variances` gives them.
        """

    def estimators(self, inflation: Inflation) -> Floats:
        """Return the whitened weights of the estimate along each basis vector."""
        return unbiased(self.weighted(inflation), self.basis)

    def per_variable(self, values: Floats, settled: float) -> Floats:
        """Spread a value per block over all variables."""
        spread = np.full(self.admissible.variables, float(settled))
        spread[self.variables] = np.repeat(values, self.sizes)
        return spread


class SeparateBlocks(InflatedFit):
    """Every point has its error from one block, so the blocks' information adds.

    `SharedPoints` would give the same numbers, but solves each dense block again in
    every step. For ten blocks of 300 points that takes 18 times as long.
    """

    def __init__(self, coupling: Coupling, basis: Floats, range_scale: float) -> None:
        super().__init__(coupling, basis, range_scale)
        self.loadings = coupling.loadings(basis)
        count = basis.shape[1]
        settled = self.loadings[self.admissible.settled]
        self.known = settled.T @ settled
        self.information = np.empty((len(self.sizes), count * count))
        for blocks, rows in batches(self.sizes):
            loadings = self.loadings[self.variables[rows]]
            products = loadings.swapaxes(1, 2) @ loadings
            self.information[blocks] = products.reshape(len(blocks), -1)

    def _weights(self, inflation: Inflation) -> Floats:
        inflated = inflation.scale * (1 + inflation.excess)
        return 1 / (1 - self.range_scale + self.range_scale * inflated)

    def weighted(self, inflation: Inflation) -> Floats:
        loadings = (
            self.loadings * self.per_variable(self._weights(inflation), 1)[:, None]
        )
        return self.coupling.weighting.whiten(self.admissible.root @ loadings)

    def block_variances(
        self, inflation: Inflation, poi_directions: Floats
    ) -> tuple[Floats, Floats, Floats]:
        weights = self._weights(inflation)
        total = self.known + (weights @ self.information).reshape(self.known.shape)
        covariance, units = _along(total, poi_directions)
        variances = self.information @ (units @ units.T).ravel()
        variances *= self.range_scale * weights**2
        return covariance, variances, variances


class SharedPoints(InflatedFit):
    """Points have errors from several blocks, or blocks are tied."""

    def __init__(self, coupling: Coupling, basis: Floats, range_scale: float) -> None:
        super().__init__(coupling, basis, range_scale)
        weighting = coupling.weighting
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.lone: Indices = np.empty(0, int)
        rows: list[Indices]
        parts: list[tuple[Indices, Floats]]
        if weighting.rank <= _ONE_MATRIX:
            everything = coupling.loadings(np.eye(weighting.rank)).T
            rows = [np.arange(weighting.rank)]
            parts = [(np.arange(self.admissible.variables), everything)]
        else:
            self.lone = weighting.lone_rows
            self.squares = coupling.lone_rows().power(2)
            rows = [cluster.rows for cluster in weighting.clusters]
            parts = list(coupling.cluster_rows())
        self.clusters = [
            (at, columns, part, self.admissible.ties.times(part.T, columns))
            for at, (columns, part) in zip(rows, parts, strict=True)
        ]

    def weighted(self, inflation: Inflation) -> Floats:
        scale = self.range_scale * self.per_variable(inflation.scale, 1)
        excess = self.per_variable(inflation.excess, 0)
        woodbury = self.coupling.weighting.woodbury
        if woodbury is None:
            return self._solve(scale, excess, self.basis)
        # Low-rank sources are added to the rest by Woodbury's identity.
        columns = self.admissible.low_rank_variables
        unit = np.eye(len(columns))
        ties = self.admissible.ties
        inner = scale[columns, None] * (
            ties.times(unit, columns) + excess[columns] * unit
        )
        inner += (1 - self.range_scale) * ties.times(unit, columns, assumed=True)
        sources = self.coupling.weighting.whitener @ self.admissible.root[:, columns]
        plain = self._solve(scale, excess, woodbury.times(self.basis, -1))
        along = self._solve(scale, excess, sources.toarray())
        matrix = unit + inner @ (sources.T @ along)
        plain -= along @ np.linalg.solve(matrix, inner @ (sources.T @ plain))
        return woodbury.times(plain, -1)

    def _solve(self, scale: Floats, excess: Floats, columns: Floats) -> Floats:
        """Return the inverse of the inflated points and clusters, times columns."""
        closed = 1 - self.range_scale
        variances = np.ones(len(columns))
        if len(self.lone):
            variances[self.lone] = closed + self.squares @ (scale * (1 + excess))
        solved = columns / variances[:, None]
        for rows, own, part, tied in self.clusters:
            inflated = scale[own, None] * (tied + excess[own, None] * part.T)
            matrix = part @ inflated + closed * np.eye(len(rows))
            solved[rows] = np.linalg.solve(matrix, columns[rows])
        return solved

    def block_variances(
        self, inflation: Inflation, poi_directions: Floats
    ) -> tuple[Floats, Floats, Floats]:
        weighted = self.weighted(inflation)
        covariance, units = _along(self.basis.T @ weighted, poi_directions)
        loadings = self.coupling.loadings(weighted @ units)[self.variables]
        variances = middles = self._by_block(loadings, loadings)
        if self.nesting.joins:  # nothing else depends on the middles
            middles = self._by_block(
                loadings, self.admissible.ties.times(loadings, self.variables)
            )
        return covariance, variances, middles

    def _by_block(self, first: Floats, second: Floats) -> Floats:
        products = np.einsum("ij,ij->i", first, second)
        return self.range_scale * np.add.reduceat(products, self.starts)


def unbiased(weighted: Floats, basis: Floats) -> Floats:
    """Return S⁻¹ U (Uᵀ S⁻¹ U)⁻¹, the weights of a fit with the covariance S."""
    return np.linalg.solve(weighted.T @ basis, weighted.T).T


def _along(information: Floats, poi_directions: Floats) -> tuple[Floats, Floats]:
    """Return the covariance of interest, and the solutions that whiten it."""
    solutions = np.linalg.solve(information, poi_directions)
    covariance = poi_directions.T @ solutions
    if len(covariance) == 1:
        return covariance, solutions / np.sqrt(covariance)
    values, vectors = np.linalg.eigh(covariance)
    return covariance, solutions @ (vectors / np.sqrt(values))


class Shared(NamedTuple):
    """The best inflation, and the covariance of interest that it guarantees."""

    inflation: Inflation
    covariance: Floats


def best_shares(fit: InflatedFit, poi_directions: Floats, tolerance: float) -> Shared:
    """Return the intersection with the least volume in the directions of interest."""
    nesting = fit.nesting

    def rate(roots: Floats) -> tuple[float, Floats]:
        shares = roots**2 + _FLOOR
        inflation = _inflation(nesting, shares)
        covariance, variances, middles = fit.block_variances(inflation, poi_directions)
        slopes = _slopes(nesting, shares, inflation, variances, middles)
        return float(np.linalg.slogdet(covariance)[1]), 2 * roots * slopes

    start = np.ones(len(nesting.blocks) + sum(map(len, nesting.joins)))
    options = {"ftol": tolerance, "gtol": 0, "maxiter": _MOST_LBFGS_STEPS, "maxcor": 20}
    found = scipy.optimize.minimize(
        rate, start, jac=True, method="L-BFGS-B", options=options
    )
    inflation = _inflation(nesting, found.x**2 + _FLOOR)
    return Shared(inflation, fit.block_variances(inflation, poi_directions)[0])


def _inflation(nesting: Nesting, shares: Floats) -> Inflation:
    """Return the bound for a share per block, followed by one per member of a join."""
    first = len(nesting.blocks)
    own = shares[:first]
    scale = np.ones(len(nesting.cores))
    for join in nesting.joins:
        parts = shares[first : first + len(join)]
        first += len(join)
        for member, part in zip(join, parts, strict=True):
            scale[member] *= parts.sum() / part
    return Inflation(scale[nesting.core_of], nesting.others(own) / own)


def _slopes(
    nesting: Nesting,
    shares: Floats,
    inflation: Inflation,
    variances: Floats,
    middles: Floats,
) -> Floats:
    """Return the gradient of Σ scale × (middle + excess × variance) in the shares."""
    first = len(nesting.blocks)
    (scale, excess) = inflation
    ratios = variances / shares[:first]
    slopes = [scale * (nesting.others(ratios) - excess * ratios)]
    for join in nesting.joins:
        cores = np.add.reduceat(scale * (middles + excess * variances), nesting.starts)
        parts = shares[first : first + len(join)]
        first += len(join)
        totals = np.array([cores[member].sum() for member in join])
        slopes.append(totals.sum() / parts.sum() - totals / parts)
    return np.concatenate(slopes)
