"""Differentiate a model at a point, and decompose its whitened Jacobian."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._linalg import RANK_TOLERANCE, unit_columns
from .._problem import Point, Problem, attempt
from .._types import Floats
from .._warnings import Doubt
from .hessian_rows import HessianRows, as_rows
from .hessians import curvatures
from .jacobian import ACCURACY, Derivatives, differentiate, forward_slopes
from .linear_fit import LinearFit

_AMPLIFIED = 1e3  # correlations that raise an error so much need finer derivatives
_PROBE = 1e-3  # of the derivatives' steps: about where Minuit takes its own
_SMOOTH = 1e-3  # the part of such a step's effect that a smooth model may miss
_BLIND = 1e-6  # a smaller singular value from Hessians is their own error
_QUICK_BLIND = 1e-8  # the same for forward differences
_SAME_SLOPE = 1e-2  # a supplied derivative may differ so much from the numerical one


@dataclass(frozen=True, eq=False)
class Linearisation(LinearFit):
    """A linear fit, with the Jacobian and the residuals that it comes from."""

    prediction: Floats
    residuals: Floats
    pulls: Floats  # the whitened residuals
    slopes: Floats  # of the prediction: a row per point, a column per free parameter
    jacobian: Floats  # J: the same, as the symmetric residuals see them
    design: Floats  # the whitened Jacobian's unit columns, in the basis
    rough: bool = False  # the model is not smooth over the steps that Minuit takes
    noise: float = 0  # how far, in errors, it then jumps about a smooth one
    is_quick: bool = False  # whether its slopes are only forward differences
    is_borrowed: bool = False  # whether they are even from another point nearby
    uses_gradient: bool = False  # whether they are the model's own, which were checked
    second_order: Floats | None = None  # of the prediction: basis × basis × rows
    wrong_gradient: bool = False
    hessian_rows: HessianRows | None = None  # for blocks of costs
    other_chi2: float = 0  # what those add to the χ², beyond their pulls
    other_goal: Floats | float = 0  # and to `goal`

    @property
    def chi2(self) -> float:
        """The χ² at the point."""
        return float(self.pulls @ self.pulls) + self.other_chi2

    @property
    def parts(self) -> Floats:
        """The χ² of each block that gives nothing else."""
        return self.hessian_rows.costs if self.hessian_rows else np.empty(0)

    @property
    def jitter(self) -> float:
        """How far two calls may differ, if a function minimises or samples inside."""
        return 4 * self.noise if self.hessian_rows else 0

    @property
    def goal(self) -> Floats:
        """Uᵀ times the pulls: the part of them that a step can remove."""
        return np.asarray(self.pulls @ self.basis + self.other_goal)

    def in_basis(self, covariance: Floats) -> Floats:
        """Return a covariance of the free parameters in units of the Jacobian's."""
        rows = self.design * self.lengths
        return np.asarray(rows @ covariance @ rows.T)

    def nonlinearity(self, problem: Problem, step: Floats) -> float:
        """Return by how many errors the model misses this linear one, after a step.

        This is the one probe of linearity, and takes one call. `step` moves the free
        parameters. Where the model has no value, the result is infinite.
        """
        output = attempt(problem.predict, self.point.moved(step))
        return self.nonlinearity_of(problem, step, output)

    def nonlinearity_of(
        self, problem: Problem, step: Floats, output: Floats | None
    ) -> float:
        """Return `nonlinearity`, given the prediction after the step."""
        values = self.point.moved(step)
        step = (values - self.point.values)[self.point.free]
        if output is None:
            return np.inf
        change = problem.stretched(self.prediction, output - self.prediction)
        straight = self.jacobian @ step
        missed = problem.weighting.norm(np.where(problem.in_part, 0, change - straight))
        if self.hessian_rows is None:
            return missed
        parts = attempt(problem.parts, values)
        if parts is None:
            return np.inf
        # A miss of x errors along a step of n errors changes a χ² by about 2 n x.
        parabolas = (
            self.hessian_rows.other_values + self.hessian_rows.other_slopes @ step
        )
        parabolas += [
            np.sum((self.residuals - straight)[rows] ** 2) for rows in problem.part_rows
        ]
        length = max(problem.weighting.norm(straight), 1)
        return missed + float(problem.shares @ np.abs(parts - parabolas)) / (2 * length)


def linearise(problem: Problem, point: Point, rough: bool = False) -> Linearisation:
    """Differentiate all terms at a point. `rough` skips the test for it."""
    if not problem.part_rows:
        return _by_jacobian(problem, point, rough)
    plain = problem.unweighted or problem
    part, jacobian = without_parts(plain, point)
    whitened = plain.weighting.whiten(plain.stretched(part.prediction, jacobian))
    found = curvatures(problem, point, whitened.T @ whitened)
    blocks = as_rows(problem, found)
    jacobian[problem.in_part] = blocks.jacobian

    curvature = np.zeros((len(point.values), len(point.values)))
    inverse = np.linalg.inv(found.frame)
    curvature[np.ix_(point.free, point.free)] = inverse.T @ inverse
    point = point._replace(curvature=curvature)
    linear = _decompose(problem, point, part.prediction, jacobian, _BLIND, blocks)
    if not found.trusted:
        linear = replace(linear, coupling=replace(linear.coupling, opaque=True))
    return replace(
        linear, rough=part.rough or found.rough, noise=part.noise + found.noise
    )


def linearise_quickly(
    problem: Problem,
    near: Linearisation,
    point: Point,
    prediction: Floats | None = None,
) -> Linearisation:
    """Differentiate at a point with one call per parameter, to about four digits.

    These are forward differences, whose steps come from the linearisation `near` it.
    A rough model and a cost function get the full treatment, and so does a point where
    a step fails. `prediction` saves a call, if it is known.
    """
    if near.rough or problem.part_rows:
        return linearise(problem, point, near.rough)
    centre = (
        problem.checked_prediction(point.values) if prediction is None else prediction
    )
    if problem.has_gradient and near.uses_gradient:
        slopes = problem.gradient(point.values)[:, point.free]
    else:
        lengths = np.zeros(len(point.values))
        lengths[near.point.free] = near.lengths
        slopes = forward_slopes(problem.predict, point, centre, lengths[point.free])
    if not np.isfinite(slopes).all():
        return linearise(problem, point)
    linear = _decompose(problem, point, centre, slopes, _QUICK_BLIND)
    return replace(linear, is_quick=True, uses_gradient=near.uses_gradient)


def borrowed(
    problem: Problem,
    near: Linearisation,
    point: Point,
    prediction: Floats,
    slopes: Floats,
) -> Linearisation:
    """Return the linearisation with slopes that were estimated from one `near` it."""
    linear = _decompose(problem, point, prediction, slopes, _QUICK_BLIND)
    return replace(
        linear, is_quick=True, is_borrowed=True, uses_gradient=near.uses_gradient
    )


def with_slopes(
    problem: Problem,
    near: Linearisation,
    point: Point,
    prediction: Floats,
    slopes: Floats,
) -> Linearisation:
    """Return the linearisation with slopes that are as good as those of `near`."""
    linear = _decompose(problem, point, prediction, slopes, _QUICK_BLIND)
    return replace(linear, rough=near.rough, noise=near.noise)


def linearise_from(
    problem: Problem,
    near: Linearisation,
    point: Point,
    prediction: Floats | None = None,
) -> Linearisation:
    """Return a start for a descent at another point, with the slopes of `near`.

    The point may have fewer free parameters.
    """
    if near.rough or problem.part_rows:
        return linearise(problem, point, near.rough)
    centre = (
        problem.checked_prediction(point.values) if prediction is None else prediction
    )
    slopes = near.slopes[:, np.isin(near.point.free, point.free)]
    return borrowed(problem, near, point, centre, slopes)


def linearise_at_start(problem: Problem, point: Point) -> Linearisation:
    """Differentiate quickly at starting values, whose scales are not known."""
    centre = problem.checked_prediction(point.values)
    if problem.has_gradient:
        slopes = problem.gradient(point.values)[:, point.free]
    else:
        slopes = forward_slopes(
            problem.predict, point, centre, np.zeros(len(point.free))
        )
    if not np.isfinite(slopes).all():
        return linearise(problem, point)
    linear = _decompose(problem, point, centre, slopes, _QUICK_BLIND)
    return replace(linear, is_quick=True, uses_gradient=problem.has_gradient)


def without_parts(
    problem: Problem, point: Point, rough: bool = False
) -> tuple[Linearisation, Floats]:
    """Differentiate the terms with residuals, only by the parameters that they take.

    The second result is their slopes by all free parameters.
    """
    positions = [i for t in problem.terms if not t.part_names for i in t.positions]
    taken = np.isin(point.free, positions)
    part = _by_jacobian(problem, point._replace(free=point.free[taken]), rough)
    slopes = np.zeros((len(part.slopes), len(point.free)))
    slopes[:, taken] = part.slopes
    return part, slopes


def _by_jacobian(problem: Problem, point: Point, rough: bool) -> Linearisation:
    """Differentiate the prediction at a point.

    Small steps come first. If the model turns out to be rough, wide ones replace them.
    If the parameters are so correlated that the derivatives' errors matter, they are
    refined.
    """
    centre = problem.checked_prediction(point.values)
    weighting = problem.weighting
    derive = partial(differentiate, problem.predict, point, centre, weighting.norm)

    def decompose(slopes: Floats, tolerance: float) -> Linearisation:
        return _decompose(problem, point, centre, slopes, tolerance)

    found = derive(None if rough else ACCURACY)
    if not rough and _is_rough(problem, point, centre, found):
        rough = True
        found = derive(None)
    elif not rough and not found.slopes.any(0).all():
        effective = found.slopes.any(0)
        wide = derive(None)  # a tabulated parameter has no effect in small steps
        if wide.slopes[:, ~effective].any():
            rough = True
            found = wide
    error = float(found.errors.max(initial=0))
    # Below a few times the derivatives' error, a singular value is no measurement.
    if rough:
        linear = decompose(found.slopes, min(max(2 * error, 1e-11), 1e-2))
        return replace(linear, rough=True, noise=found.noise)
    linear = decompose(found.slopes, max(30 * error, 1e-9))
    # Strong correlations amplify the derivatives' errors, and can pass for duplicates.
    amplified = (linear.errors * linear.lengths > _AMPLIFIED).any()
    if amplified or (linear.undetermined & ~linear.dead).any():
        if (
            point.fine_steps is None
            or (found.used != point.fine_steps[point.free]).any()
        ):
            found = derive(1e-12)
        linear = decompose(found.slopes, min(max(10 * found.errors.max(), 1e-11), 1e-4))
        steps = np.zeros(len(point.values))
        steps[point.free] = found.used
        linear = replace(linear, point=point._replace(fine_steps=steps))
    return linear


def with_gradient(
    problem: Problem, linear: Linearisation
) -> tuple[Linearisation, list[Doubt]]:
    """Return the linearisation by the model's own `grad`, or a doubt if it is wrong."""
    point = linear.point
    supplied = problem.gradient(point.values)[:, point.free]

    if not np.isfinite(supplied).all():
        return linear, []
    change = problem.stretched(linear.prediction, supplied - linear.slopes)
    missed = unit_columns(problem.weighting.whiten(change))[1]
    wrong = missed > (10 if linear.rough else 1) * _SAME_SLOPE * linear.lengths
    if wrong.any():
        doubt = Doubt(
            "wrong gradient",
            point.named(wrong),
            "The model's grad disagrees with its numerical derivative by "
            f"{point.listed(wrong)}, so the numerical one is used.",
            "Correct grad, or pass grad=False to Minuit.",
        )
        return replace(linear, wrong_gradient=True), [doubt]
    return weighted_as(
        problem, replace(linear, slopes=supplied, uses_gradient=True)
    ), []


def weighted_as(
    problem: Problem, linear: Linearisation, tolerance: float = 0
) -> Linearisation:
    """Return a linearisation under another problem's weights, with no model call."""
    new = _decompose(
        problem,
        linear.point,
        linear.prediction,
        linear.slopes,
        tolerance,
        linear.hessian_rows,
    )
    return replace(
        new,
        rough=linear.rough,
        noise=linear.noise,
        is_quick=linear.is_quick,
        is_borrowed=linear.is_borrowed,
        uses_gradient=linear.uses_gradient,
    )


def _decompose(
    problem: Problem,
    point: Point,
    prediction: Floats,
    slopes: Floats,
    tolerance: float,
    blocks: HessianRows | None = None,
) -> Linearisation:
    """Return the linear fit of a Jacobian, by its singular value decomposition.

    The columns are scaled to length 1 first, so that no unit matters. A singular value
    below `tolerance` is the derivatives' own error, and its direction is blind.
    """
    weighting = problem.weighting
    residuals = problem.residuals(prediction)
    jacobian = problem.stretched(prediction, slopes)
    if blocks:
        residuals[problem.in_part] = blocks.residuals
    columns, lengths = unit_columns(weighting.whiten(jacobian))
    left, values, right = np.linalg.svd(columns, full_matrices=False)
    rank = int((values > max(tolerance, RANK_TOLERANCE)).sum())
    values = values[:rank, None]
    right = right[:rank]
    if rank == len(lengths):
        # The basis nearest to the columns has no arbitrary signs or order.
        turn = right.T
        blind = right[:0]
    else:
        turn = np.eye(rank)
        blind = np.linalg.qr(right.T, "complete")[0].T[rank:]
    linear = Linearisation(
        point=point,
        coupling=problem.coupling,
        basis=left[:, :rank] @ turn.T,
        response=turn @ (right / values / np.where(lengths, lengths, np.inf)),
        lengths=lengths,
        blind=blind,
        prediction=prediction,
        residuals=residuals,
        pulls=weighting.whiten(residuals),
        slopes=slopes,
        jacobian=jacobian,
        design=turn @ (right * values),
    )
    if blocks is None:
        return linear
    return replace(
        linear,
        hessian_rows=blocks,
        other_chi2=float(problem.shares @ blocks.other_values),
        other_goal=-linear.response @ (problem.shares @ blocks.other_slopes) / 2,
    )


def _is_rough(
    problem: Problem, point: Point, centre: Floats, found: Derivatives
) -> bool:
    """Return whether a tiny step misses the slope: by rounding, a table or a kink."""
    if found.errors.max(initial=0) > _SMOOTH:
        return True
    values = point.moved(_PROBE * found.steps)
    weighting = problem.weighting
    output = attempt(problem.predict, values)
    if output is None or not len(point.free):
        return False
    changes = found.slopes * (values - point.values)[point.free]
    missed = weighting.norm(output - centre - changes.sum(1))
    return missed > _SMOOTH * max(map(weighting.norm, changes.T))
