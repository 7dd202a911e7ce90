"""The second derivatives of a model at its best fit, and what they tell.

They give the curvature that HESSE would find. In the basis of the Jacobian, half the
Hessian of the χ² is 1 - S, where S sums each pull times the second derivatives of its
whitened prediction. So S vanishes for a linear model, and for one that meets its data.

They also give a quadratic stand-in for the model, whose profiles cost no call.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from .._linalg import oblique, unit_columns
from .._problem import Problem, attempt
from .._types import Floats
from .linearisation import Linearisation

_STEP = 0.02  # errors
_NEGLIGIBLE = 0.02  # of the Jacobian's curvature, which is 1 % of an error
_LEAST_CURVATURE = 1e-4  # of the same; with less, the differences are not to be trusted
_MOST_ENTRIES = 2e7  # of all second derivatives, which then take 160 MB


def with_second_order(problem: Problem, linear: Linearisation) -> Linearisation:
    """Return the linearisation with second derivatives, for a call per pair.

    It stays as it is where they cannot be had: for a rough model, beside a limit or the
    edge of the model, or if they would take too much memory.
    """
    rank = len(linear.response)
    too_large = len(linear.prediction) * rank**2 > _MOST_ENTRIES
    if linear.second_order is not None or too_large or not _has_room(problem, linear):
        return linear
    axes = np.eye(rank)
    second = np.empty((rank, rank, len(linear.prediction)))
    for i in range(rank):
        second[i, i] = _along(problem, linear, axes[i])
    for i, j in combinations(range(rank), 2):
        both = _along(problem, linear, axes[i] + axes[j])
        second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2
    return replace(linear, second_order=second) if np.isfinite(second).all() else linear


def _has_room(problem: Problem, linear: Linearisation) -> bool:
    is_smooth = problem.residual_map.is_linear and not (
        linear.rough or problem.part_rows
    )
    is_inside = (linear.point.room > 3 * _STEP * linear.errors).all()
    return bool(is_smooth and is_inside and not linear.undetermined.any())


def _along(problem: Problem, linear: Linearisation, direction: Floats) -> Floats:
    """Return the prediction's second derivative along a vector in the basis, or NaN."""
    values = linear.point.moved(_STEP * direction @ linear.response)
    step = (values - linear.point.values)[linear.point.free]
    output = attempt(problem.predict, values)
    if output is None:
        return np.full(len(linear.prediction), np.nan)
    return np.asarray(
        2 * (output - linear.prediction - linear.slopes @ step) / _STEP**2
    )


def with_hesse(
    problem: Problem, linear: Linearisation
) -> tuple[Linearisation, Floats | None]:
    """Return the covariance of the free parameters that HESSE would find, or None.

    If S is negligible along each parameter's valley, that takes one call for each.
    Otherwise it takes the second derivatives, which the linearisation then keeps.
    """
    if not _has_room(problem, linear):
        return linear, None
    weights = problem.weighting.weights(linear.pulls)
    rank = len(linear.response)
    valleys = unit_columns(np.column_stack([linear.response, oblique(rank)]))[0].T
    curvature = np.eye(rank)
    if not all(
        abs(weights @ _along(problem, linear, v)) < _NEGLIGIBLE for v in valleys
    ):
        linear = with_second_order(problem, linear)
        if linear.second_order is None:
            return linear, None
        curvature -= linear.second_order @ weights
    if np.linalg.eigvalsh(curvature)[0] < _LEAST_CURVATURE:
        return linear, None
    return linear, linear.response.T @ np.linalg.solve(curvature, linear.response)


def quadratic_problem(problem: Problem, linear: Linearisation) -> Problem:
    """Return the problem whose model is the second-order expansion of this one's."""
    terms = []
    for term, rows in zip(problem.terms, problem.rows, strict=True):
        model = _Quadratic(linear, rows)
        everything = np.arange(len(linear.point.values))
        terms.append(
            replace(
                term,
                predict=model,
                gradient=model.gradient,
                positions=everything,
                measures=None,
            )
        )
    return problem.with_terms(terms, calls_model=False)


class _Quadratic:
    """Some rows of a prediction, to second order in all parameters."""

    def __init__(self, linear: Linearisation, rows: slice) -> None:
        assert linear.second_order is not None
        self._point = linear.point
        self._to_basis = linear.design * linear.lengths
        self._centre = linear.prediction[rows]
        self._slopes = linear.slopes[rows].T
        self._second = np.ascontiguousarray(linear.second_order[..., rows])

    def _expansion(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the step of the free parameters, and how it changes the slopes."""
        step = (values - self._point.values)[self._point.free]
        return step, self._to_basis.T @ ((self._to_basis @ step) @ self._second)

    def __call__(self, values: Floats) -> Floats:
        step, change = self._expansion(values)
        return np.asarray(self._centre + step @ (self._slopes + change / 2))

    def gradient(self, values: Floats) -> Floats:
        slopes = np.zeros((len(values), len(self._centre)))
        slopes[self._point.free] = self._slopes + self._expansion(values)[1]
        return slopes
