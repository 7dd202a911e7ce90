"""Eigenvectors of stacks of symmetric matrices with many equal eigenvalues."""

import numpy as np

from .._scipy import scipy
from .._types import Floats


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


class PositivePartNear:
    """`positive_part` to first order around some matrices, and exact at those.

    In their eigenvectors, it multiplies each entry by the slope of max(λ, 0) between
    its two eigenvalues.
    """

    def __init__(self, matrices: Floats) -> None:
        values, self._vectors = eigh(matrices)
        self._inverse = self._vectors.swapaxes(-1, -2).copy()
        kept = np.maximum(values, 0)[..., None]
        sizes = np.abs(values)[..., None] + 1e-300
        self._slopes = (kept + kept.swapaxes(-1, -2)) / (sizes + sizes.swapaxes(-1, -2))

    def __call__(self, matrices: Floats) -> Floats:
        turned = self._inverse @ matrices @ self._vectors
        kept: Floats = self._vectors @ (self._slopes * turned) @ self._inverse
        return kept
