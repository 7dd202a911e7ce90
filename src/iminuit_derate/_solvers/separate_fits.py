"""Fit sides of the data apart, each with a copy of the parameters for itself.

Pulls are minimised by the descent. A side that holds a cost function has none, and its
Hessians are singular or negative where it determines little, so that takes SciPy's
SLSQP, in units of the side's own errors. The lowest value that is met counts, so
stopping early can only understate a tension.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._problem import Point, Problem, Term, attempt
from .._scipy import scipy
from .._types import Flags, Floats
from .descent import Stop, descend_quickly
from .linearisation import Linearisation, with_slopes

_WEAKEST = 1e-2  # of a side's strongest curvature; it sets the longest steps
SEEN = 1e-5  # a direction that a side measures less is the derivatives' own error
_STEP = 1e-4  # of a gradient, in a side's own errors
_ROUGH_STEP = 0.3
_CONVERGED = 1e-11
_STOP = Stop(least_gain=1e-4, most_jacobians=40)
_MOST_SLSQP_STEPS = 200
_NO_VALUE = 1e8  # stands for a rise to where the cost has no value
# A cost that falls so far below zero, and below its start, has no floor.
_BOTTOMLESS = 1e4


class BestOffsets(NamedTuple):
    """The least χ² that was met."""

    chi2: float
    offsets: Floats  # a row per part, in errors along the joint fit's basis


class SeparateFits:
    """The χ² in which each of some sets of rows has parameters of its own.

    Rows in no set fit perfectly. The weights are those of the joint fit, so a
    correlation that it assumes between the sides still counts.
    """

    def __init__(
        self, problem: Problem, linear: Linearisation, chosen: Sequence[Flags]
    ) -> None:
        self.problem = problem
        self.linear = linear
        self._chosen = chosen
        self.sides = [problem.only(rows) for rows in chosen]
        slopes = linear.slopes @ linear.response.T
        self.designs = [self.whitened(slopes * rows[:, None]) for rows in chosen]
        self.lowest = BestOffsets(np.inf, np.zeros((len(chosen), len(linear.response))))
        self._last: list[tuple[bytes, Floats | None]] = [(b"", None)] * len(chosen)

    def whitened(self, slopes: Floats, prediction: Floats | None = None) -> Floats:
        """Return how the pulls change with slopes of the prediction.

        Asymmetric errors take their side from `prediction`, by default the joint fit's.
        """
        prediction = self.linear.prediction if prediction is None else prediction
        stretched = self.problem.stretched(prediction, slopes)
        return self.problem.weighting.whiten(stretched)

    def values(self, offset: Floats) -> Floats:
        """Return all parameters, at one side's offset."""
        return self.linear.point.moved(offset @ self.linear.response)

    def _output(self, index: int, offset: Floats) -> Floats | None:
        """Return a side's prediction minus the data, and then its blocks' χ²."""
        side = self.sides[index]

        def output(values: Floats) -> Floats:
            return np.append(
                side.predict(values) - side.observed, side.parts(values).sum()
            )

        if self._last[index][0] != offset.tobytes():
            self._last[index] = offset.tobytes(), attempt(output, self.values(offset))
        return self._last[index][1]

    def prediction(self, offsets: Floats) -> tuple[Floats, float]:
        """Return the prediction, and the χ² beyond its pulls; infinite at a wall."""
        total = np.r_[self.problem.observed, 0.0]
        for index, offset in enumerate(offsets):
            if (output := self._output(index, offset)) is None:
                return self.problem.observed, np.inf
            total += output
        return total[:-1], float(total[-1])

    def chi2(self, offsets: Floats) -> float:
        """Return the χ² at an offset for each side, and remember the lowest."""
        prediction, rest = self.prediction(offsets)
        with np.errstate(over="ignore"):
            chi2 = (
                self.problem.chi2_of(self.problem.pulls(prediction), np.empty(0)) + rest
            )
        if chi2 < self.lowest.chi2:
            self.lowest = BestOffsets(chi2, offsets.copy())
        return chi2

    def linear_solution(self) -> tuple[Floats, float]:
        """Return the best offsets of the linear fit, and what they should gain."""
        design = np.hstack(self.designs)
        left, sizes, right = np.linalg.svd(design, full_matrices=False)
        seen = sizes > SEEN
        removed = self.linear.pulls @ left[:, seen]
        offsets = removed / sizes[seen] @ right[seen]
        return offsets.reshape(len(self.sides), -1), float(removed @ removed)

    def minimise(self) -> BestOffsets:
        """Return the lowest point found, from the best of a few starts."""
        if not self.problem.part_rows:
            self._descend_on_pulls()
            return self.lowest
        offsets = self.linear_solution()[0]
        for fraction in (0, 0.3, 1):
            self.chi2(fraction * offsets)
        for _ in range(3):  # a new start forgets a poor estimate of the curvature
            before = self.lowest.chi2
            self._run_slsqp()
            if not 1e-3 < before - self.lowest.chi2 < np.inf or self.has_run_away:
                break
        return self.lowest

    @property
    def has_run_away(self) -> bool:
        """Whether the χ² has fallen further than that of any data could."""
        size = np.abs(self.linear.parts).sum()
        return bool(self.lowest.chi2 < -_BOTTOMLESS - 10 * size)

    def _descend_on_pulls(self) -> None:
        """Minimise each side on its own, or both at once if the weights link them."""
        problem, linear = self.problem, self.linear
        point = linear.with_steps(linear.point.values)
        slopes = [linear.slopes * rows[:, None] for rows in self._chosen]
        self.chi2(self.lowest.offsets)
        with suppress(ValueError):  # the model has no derivative on the way
            if _are_linked(problem, self._chosen):
                both = problem.with_terms(
                    _doubled_terms(problem, self._chosen[0], len(point.values))
                )
                start = with_slopes(
                    both, linear, _doubled(point), linear.prediction, np.hstack(slopes)
                )
                ends = np.split(
                    descend_quickly(both, start, _STOP).linear.point.values, 2
                )
            else:
                ends = []
                for side, rows, own in zip(
                    self.sides, self._chosen, slopes, strict=True
                ):
                    prediction = np.where(rows, linear.prediction, problem.observed)
                    start = with_slopes(side, linear, point, prediction, own)
                    ends.append(descend_quickly(side, start, _STOP).linear.point.values)
            steps = (np.array(ends) - point.values)[:, point.free]
            self.chi2((steps * linear.lengths) @ linear.design.T)

    def _run_slsqp(self) -> None:
        first, start = self.lowest
        frame = scipy.linalg.block_diag(*map(_own_errors, self.designs))
        step = _ROUGH_STEP if self.linear.rough else _STEP

        def rise(at: Floats) -> float:  # halved, so that its curvature is about 1
            chi2 = self.chi2(start + (frame @ at).reshape(start.shape))
            return (
                min((chi2 - first) / 2, _NO_VALUE) if not np.isnan(chi2) else _NO_VALUE
            )

        def gradient(at: Floats) -> Floats:
            slopes = np.zeros(len(at))
            for i, unit in enumerate(np.eye(len(at))):
                ahead, behind = rise(at + step * unit), rise(at - step * unit)
                if max(ahead, behind) < _NO_VALUE:
                    slopes[i] = (ahead - behind) / (2 * step)
            return slopes

        with np.errstate(all="ignore"):
            scipy.optimize.minimize(
                rise,
                np.zeros(len(frame)),
                jac=gradient,
                method="SLSQP",
                constraints=self._limits(start, frame),
                options={"ftol": _CONVERGED, "maxiter": _MOST_SLSQP_STEPS},
            )

    def _limits(self, start: Floats, frame: Floats) -> list[object]:
        """Return the parameters' limits, as planes in steps of `frame` from `start`."""
        response = scipy.linalg.block_diag(*[self.linear.response.T] * len(start))
        errors = np.tile(
            np.where(self.linear.errors, self.linear.errors, 1), len(start)
        )
        room = np.tile(self.linear.point.to_limits.T, len(start))
        lower, upper = (room - response @ start.ravel()) / errors
        limited = np.isfinite(lower) | np.isfinite(upper)
        planes = (response @ frame / errors[:, None])[limited]
        if not limited.any():
            return []
        return [scipy.optimize.LinearConstraint(planes, lower[limited], upper[limited])]


def _own_errors(design: Floats) -> Floats:
    """Return steps of about one error of a side, as columns."""
    curvatures, directions = np.linalg.eigh(design.T @ design)
    strongest = curvatures.max(initial=0)
    least = _WEAKEST * strongest if strongest > SEEN**2 else 1
    return np.asarray(directions / np.sqrt(np.maximum(curvatures, least)))


def _are_linked(problem: Problem, chosen: Sequence[Flags]) -> bool:
    """Return whether the weights assume a correlation between two sides."""
    if len(chosen) < 2:
        return False
    generic = 2 + np.cos(np.arange(len(problem.observed)))
    first, second = (problem.weighting.whiten(generic * rows) for rows in chosen)
    return bool(np.any((first != 0) & (second != 0)))


def _doubled(point: Point) -> Point:
    """Return a point with two copies of all parameters."""
    free = np.r_[point.free, point.free + len(point.values)]
    values, errors = np.tile(point.values, 2), np.tile(point.errors, 2)
    return Point(point.names * 2, values, errors, np.vstack([point.limits] * 2), free)


def _doubled_terms(problem: Problem, first: Flags, count: int) -> list[Term]:
    """Return terms in which the `first` rows take one copy, and the rest the other."""
    return [
        replace(
            term,
            predict=_EitherCopy(term.predict, first[rows]),
            positions=np.r_[term.positions, term.positions + count],
            gradient=None,
            measures=None,
        )
        for term, rows in zip(problem.terms, problem.rows, strict=True)
    ]


class _EitherCopy:
    """A prediction in which each row takes one of two copies of the parameters."""

    def __init__(self, predict: Callable[[Floats], Floats], first: Flags) -> None:
        self._first = first
        # A derivative moves only one copy, so the other's prediction is kept.
        self._predict = lru_cache(maxsize=3)(
            lambda values: np.array(predict(np.array(values)))
        )

    def __call__(self, values: Floats) -> Floats:
        prediction = np.zeros(len(self._first))
        for rows, own in zip(
            (self._first, ~self._first), np.split(values, 2), strict=True
        ):
            if rows.any():
                prediction[rows] = self._predict(tuple(own))[rows]
        return prediction
