"""One matrix that no admissible one exceeds in any direction.

Kind: bound. For one direction, and a pattern with a closed form, it is exact.

Runs inside `single`, `matrix` and `majorants`. `best_intersection` bounds a quantile or
a tail near the bulk, where the majorants are loose.

Method: covariance intersection (Julier and Uhlmann, American Control Conference, 1997).
For any shares w > 0, C ⪯ middle + ⊕_a Σ_b δ_ab w_b / w_a. Where nothing is known
between the members of a join, each is also divided by its share of the join.
"""

from typing import NamedTuple

import numpy as np

from ..._covariance import Admissible, covariance_by_set
from ..._statistics import Spectrum
from ..._types import Floats, Indices
from ..common import RowProblem, Space, Target, steer

_LEAST_SHARE = 1e-30  # keeps a block without a loading from dividing by zero

_MOST_SHARE_STEPS = 60  # any shares give a bound, so stopping early is safe
_CONVERGED = 1e-5  # change in the logarithm of the target


class Inflation(NamedTuple):
    """The bound scale × (middle + excess), with a row per block."""

    scale: Floats
    excess: Floats


class Intersection:
    """The bounds on some loadings, a row for each of `variables`.

    Arrays over blocks are in the order of the nesting. They have a column for each
    of several separate choices of shares.
    """

    def __init__(
        self, admissible: Admissible, variables: Indices, loadings: Floats
    ) -> None:
        self.nesting = nesting = admissible.nesting
        position = np.empty(len(admissible.sizes), int)
        position[nesting.blocks] = np.arange(len(nesting.blocks))
        owner = np.repeat(position, admissible.sizes)[variables]
        order = np.argsort(owner, kind="stable")
        self.owner = owner[order]
        self.loadings = loadings[order]
        self.tied = admissible.ties.times(self.loadings, variables[order])
        self.starts = np.searchsorted(self.owner, np.arange(len(nesting.blocks)))

    def by_block(self, values: Floats) -> Floats:
        """Add up the rows of each block."""
        return np.add.reduceat(values, self.starts)

    def by_core(self, variances: Floats, middles: Floats) -> tuple[Floats, Floats]:
        """Return the blocks' best excess, and the variance that each core then has.

        `variances` are those that the blocks give alone, and `middles` include their
        covariances with the others at the middle of the ranges.
        """
        shares = np.sqrt(np.maximum(variances, 0)) + _LEAST_SHARE
        excess = self.nesting.others(shares) / shares
        cores = np.add.reduceat(middles + excess * variances, self.nesting.starts)
        return excess, np.maximum(cores, 0)

    def scales(self, cores: Floats) -> Floats:
        """Return each core's best scale: the product of 1 / share over its joins."""
        scale = np.ones_like(cores)
        for join in self.nesting.joins:
            errors = [
                np.sqrt((scale[i] * cores[i]).sum(0)) + _LEAST_SHARE for i in join
            ]
            total = np.sum(errors, axis=0)
            for member, error in zip(join, errors, strict=True):
                scale[member] *= total / error
        return scale

    def best(self, variances: Floats, middles: Floats) -> Inflation:
        """Return the inflation with the least variance, in each column."""
        excess, cores = self.by_core(variances, middles)
        return Inflation(self.scales(cores)[self.nesting.core_of], excess)

    def block_variances(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Return the arguments of `best` that minimise each tr(slope × matrix)."""
        weighted = self.loadings @ slopes
        variances = self.by_block(np.einsum("cij,ij->ic", weighted, self.loadings))
        if self.tied is self.loadings:
            return variances, variances
        return variances, self.by_block(np.einsum("cij,ij->ic", weighted, self.tied))

    def matrices(self, inflation: Inflation) -> Floats:
        """Return the bound on loadsᵀ C loadings, for each choice of shares."""
        scale, excess = (values[self.owner].T[..., None] for values in inflation)
        matrices: Floats = self.loadings.T @ (
            scale * (self.tied + excess * self.loadings)
        )
        return matrices


def best_intersection(problem: RowProblem, target: Target) -> Spectrum:
    """Return the weights of the best covariance intersection found."""
    rotation = problem.rotation
    bound = Intersection(rotation.admissible, rotation.variables, problem.loadings)
    block_variances = np.array(bound.block_variances(np.eye(problem.rank)[None]))
    best = problem.base
    lowest = np.inf
    for _ in range(_MOST_SHARE_STEPS):
        matrices = problem.base + bound.matrices(bound.best(*block_variances))
        (score,), slopes = steer(matrices, problem.passive, target)
        gain = lowest - score
        if gain > 0:
            best = matrices[0]
            lowest = score
        if abs(gain) < _CONVERGED:
            break
        block_variances = (
            block_variances + bound.block_variances(slopes)
        ) / 2  # whole steps would oscillate
    return Spectrum.of(np.linalg.eigvalsh(best)).plus(problem.passive)


def intersection_of_sets(space: Space) -> Spectrum | None:
    """Return the weights under ⊕ V_set / w_set, for sets of known covariance."""
    sets = space.coupling.known_sets
    if sets is None:
        return None
    weights = space.coupling.weighting.weights(space.spanned().directions)
    known, parts = covariance_by_set(space.admissible, sets, weights)
    shares = np.sqrt(np.einsum("sii->s", parts).clip(0)) + _LEAST_SHARE  # least trace
    total = known + np.einsum("s,sij->ij", shares.sum() / shares, parts)
    return Spectrum.of(np.linalg.eigvalsh(total))
