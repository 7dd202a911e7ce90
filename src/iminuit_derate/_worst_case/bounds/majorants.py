"""Weights that majorise those of a statistic, under every admissible covariance.

The j largest of such weights add up to at least the statistic's j largest, for each j.

Kind: bound.

Runs for the `upper_bound` of a joint region or a goodness of fit, and to tell a search
that it can stop.

Method: Ky Fan's inequality bounds each partial sum. Far out, the tail of Σ d_i χ²₁ is
Schur-convex in d (Roosta-Khorasani and Székely, arXiv:1601.04731), so the tail of the
majorising weights is a bound too. The manual's method page has the proofs.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..._covariance import Coupling
from ..._linalg import batches, eigh, members
from ..._statistics import Spectrum
from ..._types import Floats, Indices
from ..common import BlockRotation, RowProblem, Space, layered
from .intersection import Intersection

_MOST_MAJORANT_STEPS = 25  # every step gives a bound, so stopping early is safe
_CONVERGED = 3e-4  # relative gain in a step
_MOST_SUMS = 8  # partial sums that get shares of their own
_STEP = 0.7  # towards the new shares: whole steps would oscillate
_BLUR = 0.03  # of the largest weight: nearly equal ones must be lowered together
_MAX_TRACE_WORK = 1e7  # operations in one step


def trace_majorant(space: Space) -> Spectrum:
    """Return weights that use only the largest trace, and the model-free bound."""
    largest = space.coupling.model_free_bound
    trace = np.inf
    if not (space.complement or space.admissible.patterned):
        trace = _largest_trace(space)
    return _with_sums(np.minimum(largest * np.arange(1, space.rank + 1), trace))


def row_majorant(problem: RowProblem, known: Spectrum | None) -> Spectrum:
    """Return weights with the least partial sums of three: `known`, and two more."""
    rank = problem.rank
    sums = _intersection_sums(problem)
    if known is not None:
        sums = np.minimum(sums, _sums(known, rank))
    if problem.is_orthogonal:
        sums = np.minimum(sums, _sums(_layers(problem.rotation), rank))
    return _with_sums(sums).plus(problem.passive)


def _sums(spectrum: Spectrum, count: int) -> Floats:
    """Return the sums of the largest 1, 2, ... `count` weights."""
    largest = _largest(spectrum, count)
    weights = largest.weights.repeat(largest.counts.astype(int))
    return np.cumsum(np.concatenate([weights, np.zeros(count - len(weights))]))


def _with_sums(sums: Floats) -> Spectrum:
    """Return weights that majorise all whose partial sums are at most these."""
    # The mean of the largest weights can only fall as more of them are taken.
    counts = np.arange(1, len(sums) + 1)
    sums = np.minimum.accumulate(sums / counts) * counts
    # And no weight is negative, so no sum exceeds a later one.
    sums = np.minimum.accumulate(sums[::-1])[::-1]
    return Spectrum.of(sums - np.concatenate([[0], sums[:-1]]))


def _intersection_sums(problem: RowProblem) -> Floats:
    """Return each partial sum of the covariance intersection that is best for it."""
    rotation = problem.rotation
    rank = problem.rank
    bound = Intersection(rotation.admissible, rotation.variables, problem.loadings)
    # Each choice of shares lowers the weights from one position upwards.
    firsts = np.arange(rank)
    if rank > _MOST_SUMS:
        firsts = np.unique(rank - np.geomspace(1, rank, _MOST_SUMS).round().astype(int))
    choices = np.arange(len(firsts))
    sums = np.full(rank, np.inf)
    block_variances = np.array(
        bound.block_variances(np.eye(rank)[None].repeat(len(firsts), 0))
    )
    for _ in range(_MOST_MAJORANT_STEPS):
        values, vectors = eigh(
            problem.base + bound.matrices(bound.best(*block_variances))
        )
        new = np.cumsum(values[:, ::-1], 1).min(0)
        gain = 1 - (new / sums).min()
        sums = np.minimum(sums, new)
        if gain < _CONVERGED or rank == 1:
            break
        edges = (values[choices, firsts] + values[choices, firsts - 1]) / 2
        edges[0] = -np.inf
        above = (values - edges[:, None]) / (_BLUR * values[:, -1:])
        counted = (1 + np.tanh(above)) / 2  # 1 for the weights in the sum, else 0
        slopes = (vectors * counted[:, None]) @ vectors.swapaxes(1, 2)
        block_variances = (1 - _STEP) * block_variances + _STEP * np.array(
            bound.block_variances(slopes)
        )
    return sums


def _largest_trace(space: Space) -> float:
    """Return a bound on the sum of all weights, where nothing is known within groups.

    With any Λ_b ≻ 0, a group adds at most λ_max(Ψ) Σ tr Λ_b, for Ψ = Σ F_bᵀ Λ_b⁻¹ F_b.
    The best are Λ_b = (F_b A F_bᵀ)^½, at the fixed point of A → Ψ A Ψ.
    """
    admissible = space.admissible
    rank = space.rank
    group = admissible.group_of
    sizes = admissible.sizes[admissible.open_blocks]
    depth = min(int(sizes.max()), rank)
    if len(sizes) * depth * rank**2 > _MAX_TRACE_WORK:
        return np.inf
    everything = space.coupling.loadings(space.directions)
    loadings = np.zeros((len(sizes), depth, rank))  # turned, so that few rows are left
    for blocks, rows in batches(sizes):
        own = everything[admissible.unsettled[rows]]
        loadings[blocks, : rows.shape[1]] = (
            np.linalg.qr(own, "r") if rows.shape[1] > rank else own
        )
    starts = np.searchsorted(group, np.arange(len(admissible.groups)))
    roots = np.eye(rank)[None].repeat(len(starts), 0)
    bounds = np.full(len(starts), np.inf)
    total = np.inf
    for _ in range(_MOST_MAJORANT_STEPS):
        moved = loadings @ roots[group]
        squares, vectors = eigh(moved @ moved.swapaxes(1, 2))
        values = np.sqrt(np.maximum(squares, 1e-14))
        turned = vectors.swapaxes(1, 2) @ loadings
        gains = np.add.reduceat(
            turned.swapaxes(1, 2) @ (turned / values[..., None]), starts
        )
        traces = np.add.reduceat(values.sum(1), starts)
        bounds = np.minimum(bounds, np.linalg.eigvalsh(gains)[:, -1] * traces)
        roots = gains @ roots  # A → Ψ A Ψ, where A = roots rootsᵀ
        before = total
        total = float(bounds.sum())
        if total > (1 - 2 * _CONVERGED) * before:
            break  # every step gives a valid bound, so stopping early is safe
    return total + float(np.square(everything[admissible.settled]).sum())


def _layers(rotation: BlockRotation) -> Spectrum:
    """Return the layered weights of the variables that carry a loading."""
    loaded = np.einsum("ij,ij->i", rotation.loadings, rotation.loadings) > 1e-24
    counts = np.bincount(rotation.owner, loaded).astype(int)
    ones = Spectrum.of([1], len(rotation.admissible.settled))
    return layered(counts, rotation.group).plus(ones)


def total_majorant(coupling: Coupling, rank: int) -> Spectrum | None:
    """Return weights that majorise those of any space of this rank, if known.

    A *cell* is a lone point or a cluster: whitening does not mix cells. Each group's
    blocks are layered, strongest direction first. Groups in different cells are
    orthogonal, so their weights stand side by side in one *stack*. The sorted weights
    of different stacks are added, by Ky Fan's inequality.
    """
    admissible = coupling.admissible
    blocks = admissible.open_blocks
    group = admissible.group_of
    if coupling.reweighted:
        return None
    if coupling.orthogonal:
        ones = Spectrum.of([1], len(admissible.settled))
        return _largest(layered(admissible.sizes[blocks], group).plus(ones), rank)

    # The known errors count as one more block, in a group of their own.
    owner = np.full(admissible.variables, len(blocks))
    owner[admissible.unsettled] = np.repeat(
        np.arange(len(blocks)), admissible.sizes[blocks]
    )
    group = np.r_[group, len(admissible.groups)]
    cell, block, value = _cell_spectra(coupling, owner)
    total = np.zeros(coupling.weighting.rank)
    stacks: list[tuple[Floats, list[ArrayLike]]] = []  # of groups that share no cell
    for entries in members(group[block]):
        if not len(entries):
            continue
        cells = cell[entries]
        owners = block[entries]
        if len(np.unique(cells * len(group) + owners)) > len(np.unique(cells)):
            return None  # known errors tie two blocks of a group together
        order = np.lexsort((-value[entries], owners))
        layer = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
        stack = next((s for s in stacks if not s[0][cells].any()), None)
        if stack is None:
            stack = np.zeros(coupling.weighting.rank), []
            stacks.append(stack)
        occupied, spectra = stack
        occupied[cells] = 1
        spectra.append(np.bincount(layer, value[entries][order]))
    for _, spectra in stacks:
        weights = -np.sort(-np.concatenate(spectra))
        total[: len(weights)] += weights
    # A low-rank source adds one direction per block, each below the model-free bound.
    total[: len(admissible.low_rank_variables)] += coupling.model_free_bound
    return _binned(total[:rank])


def _cell_spectra(
    coupling: Coupling, owner: Indices
) -> tuple[Indices, Indices, Floats]:
    """Return the eigenvalues of each block's share in each cluster or lone point."""
    lone = coupling.lone_rows().tocoo()
    count = owner.max() + 1
    keys, index = np.unique(lone.row * count + owner[lone.col], return_inverse=True)
    cells = [keys // count]
    blocks = [keys % count]
    values = [np.bincount(index, lone.data**2)]
    for cell, (columns, rows) in enumerate(coupling.cluster_rows(), lone.shape[0]):
        for block in np.unique(owner[columns]):
            share = rows[:, owner[columns] == block]
            values.append(np.linalg.svd(share, compute_uv=False) ** 2)
            cells.append(np.full(len(values[-1]), cell))
            blocks.append(np.full(len(values[-1]), block))
    return np.concatenate(cells), np.concatenate(blocks), np.concatenate(values)


def _largest(spectrum: Spectrum, count: int) -> Spectrum:
    """Return the `count` largest weights, in falling order."""
    order = np.argsort(-spectrum.weights)
    ends = np.minimum(np.cumsum(spectrum.counts[order]), count)
    return Spectrum.of(spectrum.weights[order], np.diff(ends, prepend=0))


def _binned(weights: Floats) -> Spectrum:
    """Round weights up by at most 0.1 %, so that many become equal."""
    steps = np.ceil(np.log(np.maximum(weights, 1e-6 * weights.max())) / 1e-3)
    distinct, counts = np.unique(steps, return_counts=True)
    return Spectrum.of(np.exp(1e-3 * distinct), counts)
