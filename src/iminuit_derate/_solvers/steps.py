"""One step towards the minimum of a linearised χ², inside the limits."""

from __future__ import annotations

import numpy as np

from .._scipy import scipy
from .._types import Floats
from .linearisation import Linearisation

_RADIUS_ITERATIONS = 20


def newton_step(linear: Linearisation) -> tuple[Floats, float]:
    """Return all values after a Gauss-Newton step, and the gain in χ² it promises."""
    return trusted_step(linear, linear.lengths, np.inf)


def trusted_step(
    linear: Linearisation, scales: Floats, radius: float
) -> tuple[Floats, float]:
    """Return the same for the best step with ‖scales × step‖ ≤ about `radius`."""
    scales = np.where(scales > 0, scales, 1)
    design = linear.design * (linear.lengths / scales)
    goal = linear.goal
    step: Floats = goal @ linear.response * scales
    damping = 0.0
    if step @ step > radius**2:
        step, damping = _damped(design, goal, radius)
    lower, upper = linear.point.to_limits.T * scales
    if (step < lower).any() or (step > upper).any():
        matrix = np.vstack([design, damping**0.5 * np.eye(len(step))])
        padded = np.r_[goal, np.zeros(len(step))]
        step = scipy.optimize.lsq_linear(matrix, padded, (lower, upper), "bvls").x
    missed = goal - design @ step
    return linear.point.moved(step / scales), float(goal @ goal - missed @ missed)


def _damped(design: Floats, goal: Floats, radius: float) -> tuple[Floats, float]:
    """Return the step (AᵀA + λ)⁻¹ Aᵀ g that has about this length, and its λ."""
    left, sizes, right = np.linalg.svd(design, full_matrices=False)
    gradient = sizes * (goal @ left)
    curvatures = sizes**2 + 1e-100
    damping = 0.0
    for _ in range(_RADIUS_ITERATIONS):
        parts = gradient / (curvatures + damping)
        length = float(np.linalg.norm(parts))
        if length < 1.1 * radius:
            break
        # Newton's method on 1 / length, which is nearly linear in λ.
        damping += (length / radius - 1) / float(
            np.sum((parts / length) ** 2 / (curvatures + damping))
        )
    return parts @ right, damping
