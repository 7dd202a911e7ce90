"""Eigenvectors of stacks of symmetric matrices with many equal eigenvalues."""

import numpy as np

from .lazy import scipy
from .types import Floats


def eigh(matrices: Floats) -> tuple[Floats, Floats]:
    """Return eigenvalues and eigenvectors, as `numpy.linalg.eigh` does."""
    try:
        return np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:  # divide and conquer fails on rare such matrices
        flat = matrices.reshape(-1, *matrices.shape[-2:])
        values, vectors = zip(
            *(scipy.linalg.eigh(m, driver="ev") for m in flat), strict=True
        )
        return np.reshape(values, matrices.shape[:-1]), np.reshape(
            vectors, matrices.shape
        )


def positive_part(matrices: Floats) -> Floats:
    """Return the nearest positive semi-definite matrices."""
    values, vectors = eigh(matrices)
    kept: Floats = vectors * np.maximum(values, 0)[..., None, :]
    return kept @ vectors.swapaxes(-1, -2)
