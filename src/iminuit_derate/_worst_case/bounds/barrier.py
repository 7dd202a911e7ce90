"""The largest variance of one estimate, if each correlation is known or wholly open.

Kind: bound, with an admissible matrix that comes within the tolerance of it.

Runs for large patterns with few known entries, such as a chain of neighbours, on which
ADMM takes thousands of steps. `single` decides.

Method: any Y ≻ 0 that is zero at the open entries proves zᵀ C z ≤ tr(Y C) zᵀ Y⁻¹ z. The
best Y minimises tr(Y C) + zᵀ Y⁻¹ z, which is convex and has one variable per known
entry. Newton's method follows its minimum while a barrier -μ log det Y fades.
"""

import numpy as np

from ..._progress import tick
from ..._scipy import scipy
from ..._types import Flags, Floats, Indices

_FADE = 0.1  # of the barrier, whenever its minimum is reached
_FAINTEST = 1e-7  # relative gap that the last barrier leaves
_CENTRED = 1e-3  # of μ: a step that gains less has reached the minimum
_MOST_BARRIER_STEPS = 200
_MOST_HALVINGS = 30


def barrier_bound(
    loadings: Floats, middle: Floats, known: Flags
) -> tuple[float, Floats]:
    """Return a bound on zᵀ C z, and an admissible C that nearly attains it."""
    size = len(loadings)
    scale = float(np.linalg.norm(loadings))
    z = loadings / scale
    rows, columns = np.nonzero(np.triu(known))

    def rate(proof: Floats, mu: float) -> float:
        try:
            root = np.linalg.cholesky(proof)
        except np.linalg.LinAlgError:
            return np.inf
        whitened = scipy.linalg.solve_triangular(root, z, lower=True)
        barrier = 2 * np.log(np.diagonal(root)).sum()
        return float(np.sum(proof * middle) + whitened @ whitened - mu * barrier)

    proof = np.eye(size) / size**0.5
    mu = size**-0.5
    bound = np.inf
    truth = middle
    for _ in range(_MOST_BARRIER_STEPS):
        tick()
        inverse = np.linalg.inv(proof)
        w = inverse @ z
        product = float(np.sum(proof * middle) * (z @ w))
        bound = min(bound, product)
        # At the minimum, this matrix has the known entries.
        nearly = np.outer(w, w) + mu * inverse
        slopes = (middle - nearly)[rows, columns]
        hessian = _second_derivatives(inverse, nearly + np.outer(w, w), rows, columns)
        try:
            step = np.linalg.solve(hessian, -slopes)
        except np.linalg.LinAlgError:
            break
        change = np.zeros((size, size))
        change[rows, columns] = step / 2
        change += change.T
        if -slopes @ step < _CENTRED * mu:
            # The step's first order puts the known entries right.
            moved = inverse @ change
            shift = np.outer(moved @ w, w)
            truth = nearly - shift - shift.T - mu * moved @ inverse
            if size * mu < _FAINTEST * bound**0.5:
                break
            mu *= _FADE
            continue
        before = rate(proof, mu)
        lengths = 0.5 ** np.arange(_MOST_HALVINGS)
        length = next((t for t in lengths if rate(proof + t * change, mu) < before), 0)
        if not length:
            break  # rounding hides what is left to gain
        proof = proof + length * change
    return bound * scale**2, (truth + truth.T) / 2


def _second_derivatives(p: Floats, q: Floats, i: Indices, j: Indices) -> Floats:
    """Return tr(E P F Q) for each pair E, F of the symmetric unit entries (i, j)."""
    mixed = p[i][:, j] * q[j][:, i]
    total: Floats = p[i][:, i] * q[j][:, j] + p[j][:, j] * q[i][:, i] + mixed + mixed.T
    return total / 4
