"""Bookkeeping on arrays of codes, and linear algebra that ignores units."""

from collections.abc import Iterator

import numpy as np

from .lazy import scipy
from .types import Flags, Floats, Indices, Sparse

RANK_TOLERANCE = 1e-12  # singular values of unit columns below this are rounding
_DENSE_ENTRIES = 20_000  # up to here, a dense product beats a sparse one's overhead


def renumber(keys: Indices) -> tuple[Indices, Indices]:
    """Return codes in order of first appearance, and where each first appears."""
    _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[codes], first[order]


def members(codes: Indices, count: int = 0) -> list[Indices]:
    """Return the positions that hold each code."""
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return [*np.split(np.argsort(codes, kind="stable"), ends)[:-1]]


def ranks(sizes: Indices) -> Indices:
    """Return 0, 1, ... within each of consecutive runs of these sizes."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def runs(starts: Indices, sizes: Indices) -> Indices:
    """Return ranges of these starts and sizes, one after the other."""
    joined: Indices = np.repeat(starts, sizes) + ranks(sizes)
    return joined


def batches(
    counts: Indices, keys: Indices | None = None
) -> Iterator[tuple[Indices, Indices]]:
    """Yield the blocks that share a key (by default their count), and their rows."""
    keys = counts if keys is None else keys
    starts = np.cumsum(counts) - counts
    for key in np.unique(keys):
        blocks = np.flatnonzero(keys == key)
        yield blocks, starts[blocks, None] + np.arange(counts[blocks[0]])


def connected(links: Flags | Sparse) -> list[Indices]:
    """Return the sets of nodes that an adjacency matrix connects."""
    return members(scipy.sparse.csgraph.connected_components(links, directed=False)[1])


def diagonal_blocks(matrices: list[Sparse]) -> Sparse:
    """Return sparse matrices joined along the diagonal."""
    if len(matrices) == 1:
        return matrices[0]
    return scipy.sparse.csr_array(scipy.sparse.block_diag(matrices, format="csr"))


def quickest(matrix: Sparse) -> Floats | Sparse:
    """Return a sparse matrix in the form that multiplies quickest."""
    entries = matrix.shape[0] * matrix.shape[1]
    return (
        matrix.toarray() if entries <= max(_DENSE_ENTRIES, 2 * matrix.nnz) else matrix
    )


def compact(rows: Sparse) -> tuple[Indices, Floats]:
    """Return the columns that a sparse matrix uses, and its dense form on them."""
    used = np.flatnonzero(np.bincount(rows.indices))
    return used, rows[:, used].toarray()


def unit_columns(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the columns scaled to length 1, or left at 0, and their lengths."""
    peak = np.abs(matrix).max(0, initial=0)
    scaled = matrix / np.where(peak > 0, peak, 1)  # squares could overflow
    length = np.sqrt(np.einsum("ij,ij->j", scaled, scaled))
    return scaled / np.where(length > 0, length, 1), length * peak


def orthonormal_basis(matrix: Floats, tolerance: float = RANK_TOLERANCE) -> Floats:
    """Return a basis of the columns' span that does not depend on their units."""
    left, values, right = np.linalg.svd(unit_columns(matrix)[0], full_matrices=False)
    keep = values > tolerance
    basis: Floats = left @ right if keep.sum() == matrix.shape[1] else left[:, keep]
    return basis


def symmetric_root(matrix: Floats) -> Floats:
    """Return R with R Rᵀ = matrix, taking round-off below zero as zero."""
    values, vectors = np.linalg.eigh(matrix)
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root


def is_positive(rho: Floats, least: float = -1e-10) -> bool:
    """Return whether all eigenvalues of a correlation matrix exceed `least`."""
    try:
        np.linalg.cholesky(rho - least * np.eye(len(rho)))
    except np.linalg.LinAlgError:
        return False
    return True
