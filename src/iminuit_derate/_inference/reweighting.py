"""Weights for the worst case, and the best fit that goes with them.

The best weights give one linear estimate per free parameter. The reweighted χ² measures
how far the model is from those estimates, so its whitener has that many rows.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._covariance import Weighting
from .._linalg import orthonormal_basis, unit_columns
from .._problem import Problem
from .._solvers import (
    Linearisation,
    Pass,
    Quantity,
    descend,
    estimates,
    linearise,
    one_estimate,
    refit_until_settled,
    weighted_as,
    with_weights,
)
from .._types import Floats
from .._warnings import Doubt
from .._worst_case import (
    FINE,
    Nearby,
    best_estimators,
    range_scale_for,
    single_factors,
    worst_variances,
)
from .assessment import Assessment, assess_factors, worst_errors
from .options import Options

_MOST_ROUNDS = 20
_PATIENCE = 3  # rounds, after which nearly the best weights will do
_AS_GOOD = 1.002  # those whose error is within this ratio of the least
_CURVED = 1e-8  # the solver's tolerance, once a curved model has moved the weights
_SETTLED = 0.01  # errors: weights hardly change over such a move of the best fit
_STRAIGHT = 1e-4  # or over such a change of the whitened Jacobian
_REACH = 3.0  # worst-case errors, over which the weights must not swing
_MOST_DIRECTIONS = 8  # in which that is tried; each costs two Jacobians
_LINEAR = 1e-5  # errors; a model that misses less over that reach has one Jacobian
_MOST_WIDENING = 4.0  # of a variance; more would bloat contours for the sake of errors


class Reweighted(NamedTuple):
    """The data with new weights, at their best fit."""

    problem: Problem
    linear: Linearisation
    options: Options
    doubts: tuple[Doubt, ...] = ()
    is_curved: bool = False  # whether other data would have given other weights


def reweight(fit: Assessment, target: Quantity | None) -> Reweighted:
    """Return the best weights for a target, or for the parameters of interest."""
    if reason := why_not_reweighted(fit):
        raise ValueError(reason)
    options = fit.options
    if isinstance(target, str):
        options = replace(options, poi=frozenset([target]))
    count = _poi_directions(fit, fit.linear, target).shape[1]
    unchanged = Reweighted(fit.problem, fit.linear, options)
    if not fit.problem.admissible.groups:
        return unchanged
    nearby = _nearby(fit, target)
    here = Nearby(fit.linear.basis, _poi_directions(fit, fit.linear, target))
    range_scale = range_scale_for(fit.linear.coupling, here, nearby)
    is_curved = bool(nearby) or fit.problem.follows_model
    unchanged = unchanged._replace(is_curved=is_curved)
    if not range_scale:
        return unchanged
    problem, linear, doubts = _self_consistent(fit, target, range_scale)
    best = Reweighted(problem, linear, options, doubts, is_curved)
    if not fit.problem.takes_any_weights:
        is_better = _spread(fit, linear, target) < _spread(fit, fit.linear, target)
        return best if is_better else unchanged
    if callable(target) or count == len(fit.factors) == 1:
        return best
    trial = assess_factors(problem, linear, options)
    if count > 1 and log_volume(trial) >= log_volume(fit):
        return unchanged
    problem = (problem.unweighted or problem).weighted(_widened(trial, count))
    return best._replace(problem=problem, linear=weighted_as(problem, linear))


def log_volume(fit: Assessment) -> float:
    """Return the logarithm of the derated joint region's volume, up to a constant."""
    response = fit.linear.response[:, fit.positions(fit.poi)]
    units, errors = unit_columns(response)
    widths = np.linalg.svd(units, compute_uv=False) * fit.errordef**0.5
    return float(np.log(widths).sum() + np.log(errors).sum())


def why_not_reweighted(fit: Assessment) -> str | None:
    """Return the reason if a fit has no best weights."""
    if fit.options.method == "paper":
        return (
            "method='paper' weights the blocks as independent, and cannot be "
            "reweighted. Use method='worst-case'."
        )
    if not fit.factors:
        return "The fit has no free parameter to reweight for. Release one."
    if fit.linear.undetermined.any():
        names = fit.linear.point.listed(fit.linear.undetermined)
        return (
            f"The data do not determine {names}, so no weights are best. Fix or remove "
            "a parameter, and fit again."
        )
    if not fit.linear.tells_blocks_apart:
        return (
            "The blocks have no Hessians that can be trusted, so no weights are best."
        )
    return None


def _poi_directions(
    fit: Assessment, linear: Linearisation, target: Quantity | None
) -> Floats:
    """Return the directions in the Jacobian's basis that are to be precise."""
    if target is not None:
        return one_estimate(linear, target).units
    return orthonormal_basis(linear.response[:, fit.positions(fit.poi)])


def _nearby(fit: Assessment, target: Quantity | None) -> list[list[Nearby]]:
    """Return the Jacobian a few errors away, on both sides in each direction.

    The list is empty if the Jacobian and the target are the same everywhere.
    """
    plain, linear = fit.problem, fit.linear
    rank = len(linear.response)
    units: Floats = np.eye(rank)
    if rank > _MOST_DIRECTIONS:  # fewer and longer steps, along all of them at once
        mixed = np.random.default_rng(rank).normal(size=(rank, _MOST_DIRECTIONS))
        units = np.linalg.qr(mixed)[0]
    factors = single_factors(linear.coupling, linear.basis @ units).values
    lengths = _REACH * np.sqrt(factors * rank / len(factors))
    steps = (units * lengths).T @ linear.response
    oblique = np.cos(np.arange(len(steps))) @ steps
    is_linear = linear.nonlinearity(plain, oblique) < _LINEAR + 2 * linear.noise
    is_linear = is_linear and plain.residual_map.is_linear
    if is_linear and not callable(target):
        return []
    directions = []
    for step in steps:
        sides = []
        for values in (linear.point.moved(step), linear.point.moved(-step)):
            point = linear.with_steps(values)
            with suppress(Exception):  # the model or the target has no value there
                there = replace(linear, point=point)
                if not is_linear:
                    there = linearise(plain, point, linear.rough)
                if not there.undetermined.any():
                    sides.append(
                        Nearby(there.basis, _poi_directions(fit, there, target))
                    )
        directions.append(sides)
    poi_directions = _poi_directions(fit, linear, target)
    is_same = all(
        np.allclose(side.poi_directions, poi_directions, atol=_LINEAR)
        for s in directions
        for side in s
    )
    return [] if is_linear and is_same else directions


def _self_consistent(
    fit: Assessment, target: Quantity | None, range_scale: float
) -> tuple[Problem, Linearisation, tuple[Doubt, ...]]:
    """Choose weights and refit in turn, until the fit gives back its own weights."""
    refit = _WithBestWeights(fit, target, range_scale)
    values = fit.linear.point.values
    last = refit_until_settled(fit.problem, values, refit, _MOST_ROUNDS)
    doubts = []
    if not last.is_settled:
        doubts.append(
            Doubt(
                "weights do not settle",
                (),
                f"After {_MOST_ROUNDS} rounds, the best weights still move the fit to "
                "where others are best. The errors hold for the weights of the last "
                "round, but the model is far from linear.",
                "Check them with run_toys.",
            )
        )
    if not refit.is_best:
        doubts.append(
            Doubt(
                "weights not proved",
                (),
                "This pattern of correlations is too large or too narrow to prove "
                "that the weights are the best. The errors hold, but smaller ones may "
                "be possible.",
            )
        )
    return last.problem, refit.end, tuple(doubts)


class _WithBestWeights:
    """A refit with the weights that are best where the last one ended."""

    def __init__(
        self, fit: Assessment, target: Quantity | None, range_scale: float
    ) -> None:
        self._fit = fit
        self._target = target
        self._range_scale = range_scale
        self._done = 0
        self._weighted = fit.problem
        self._linear = fit.linear  # with the ordinary weights
        self.end = fit.linear  # with the last ones
        self.is_best = True

    def __call__(self, plain: Problem, values: Floats) -> Pass:
        fit, target, linear = self._fit, self._target, self._linear
        if plain.follows_model:
            linear = linearise(plain, linear.with_steps(values), linear.rough)
        poi_directions = _poi_directions(fit, linear, target)
        tolerance = _CURVED if self._done else FINE
        best = best_estimators(
            plain.coupling, linear.basis, poi_directions, self._range_scale, tolerance
        )
        self.is_best = best.is_best
        self._done += 1
        single = fit.poi[0] if target is None and len(fit.poi) == 1 else target
        if self._done > _PATIENCE and single is not None:
            # Nearly equal inputs can take turns for ever, with nothing to gain.
            present = worst_errors(self.end, estimates(self.end, single))
            weights = plain.coupling.loadings(best.estimators @ poi_directions)
            variance = worst_variances(plain.admissible, weights).values
            least = estimates(linear, single).errors * variance**0.5
            if 1 / _AS_GOOD < present.item() / least.item() < _AS_GOOD or (
                present < least and not plain.follows_model
            ):
                return Pass(self._weighted, values, True)
        weighted = self._weighted = with_weights(
            plain, linear, poi_directions, best[:3]
        )
        self.end, converged, _ = descend(weighted, weighted_as(weighted, linear))
        moved = self._linear = weighted_as(plain, self.end)
        if not converged or moved.undetermined.any() or self.end.undetermined.any():
            raise RuntimeError(
                "The reweighted fit finds no minimum: the model is too far from linear "
                "for the data that get weight. Quote the unweighted fit."
            )
        turned = _poi_directions(fit, moved, target)
        turn = np.abs(poi_directions @ poi_directions.T - turned @ turned.T).max()
        return Pass(weighted, moved.point.values, _agree(plain, linear, moved, turn))


def _spread(fit: Assessment, linear: Linearisation, target: Quantity | None) -> float:
    """Return the logarithm of the error, or of the volume, that is to be made small."""
    target = fit.poi[0] if target is None and len(fit.poi) == 1 else target
    if target is not None:
        return float(np.log(worst_errors(linear, estimates(linear, target))).item())
    return log_volume(assess_factors(fit.problem, linear, fit.options))


def _agree(
    plain: Problem, before: Linearisation, after: Linearisation, turn: float
) -> bool:
    """Return whether two points have the same best weights.

    `turn` is how far the directions of interest have turned between them.
    """
    step = (after.point.values - before.point.values)[before.point.free]
    if plain.weighting.norm(before.jacobian @ step) < _SETTLED + 2 * before.noise:
        return True
    change = plain.weighting.whiten(after.jacobian @ before.response.T) - before.basis
    is_straight = max(float(np.linalg.norm(change)), turn) < _STRAIGHT
    return is_straight and not plain.follows_model


def _widened(trial: Assessment, count: int) -> Weighting:
    """Return the weighting with wider errors for all that is not of interest.

    The first `count` rows are of interest. The others are loosened until errordef
    covers each parameter's own factor too.
    """
    linear = trial.linear
    rows = trial.problem.weighting.clusters[0].whitener.copy()
    parts = np.square(linear.basis @ unit_columns(linear.response)[0])
    lacks = np.array(list(trial.factors.values())) / trial.errordef - 1
    needed = 1 + lacks / np.maximum(parts[count:].sum(0), 1e-6)
    rows[count:] /= np.sqrt(np.clip(needed.max(), 1, _MOST_WIDENING))
    return Weighting.of(rows)
