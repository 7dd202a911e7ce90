"""Sparse matrices, and linear algebra that does not depend on units."""

import numpy as np

from .._scipy import scipy
from .._types import Floats, Indices, Sparse

RANK_TOLERANCE = 1e-12  # singular values of unit columns below this are rounding
_DENSE_ENTRIES = 20_000  # up to here, a dense product beats a sparse one's overhead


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


def span(columns: Floats, least: float) -> Floats:
    """Return an orthonormal basis of the directions that are at least so long."""
    left, values, _ = np.linalg.svd(columns, full_matrices=False)
    basis: Floats = left[:, values > least]
    return basis


def oblique(size: int) -> Floats:
    """Return a fixed direction with unequal parts along all axes, so that none cancel.

    One step along it probes all parameters at once.
    """
    return np.asarray(np.cos(1.0 + np.arange(size)))
