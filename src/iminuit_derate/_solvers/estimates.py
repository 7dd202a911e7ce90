"""A parameter, or a function of the parameters, as a linear estimate from the data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._linalg import unit_columns
from .._problem import attempt
from .._types import Flags, Floats, Function, Indices
from .jacobian import differentiate
from .linear_fit import UNSEEN, LinearFit
from .user_functions import vector_function

Quantity = str | Function  # a parameter's name, or a function of the parameters

_SAME_SLOPE = 0.02  # a tangent and a chord that differ less need no choice
_SHRINKS = 0.6  # a smooth function's chord is 4 times nearer its tangent at half length
_NODES = np.linspace(-2, 2, 24)  # errors, over which a stepped function is averaged
_STRAIGHT = 0.3  # of its error: how far a function may bend within one error
_SEED = 241022333


class Estimates(NamedTuple):
    """A quantity of k elements, as linear functions of the free parameters.

    `slopes` is free parameters × k, and `units` is basis × k.
    """

    value: Floats  # in the quantity's own shape
    slopes: Floats  # by the free parameters
    units: Floats  # the noise that moves it, as unit vectors in the Jacobian's basis
    errors: Floats  # its change per unit of that noise
    undetermined: Flags


@dataclass(frozen=True, eq=False)
class Tangent:
    """A function of the parameters as a linear one, which unlike it can be pickled."""

    slopes: Floats  # by the free parameters
    free: Indices

    def __call__(self, *values: float) -> float:
        return float(self.slopes @ np.take(values, self.free))


def estimates(linear: LinearFit, quantity: Quantity) -> Estimates:
    """Linearise a quantity at the best fit."""
    point = linear.point
    if isinstance(quantity, str):
        (index,) = point.positions([quantity])
        value = np.array(point.values[point.free[index]])
        slopes: Floats = np.eye(len(point.free))[:, [index]]
    elif callable(quantity):
        call = vector_function(quantity, point.names)
        value = call(point.values)
        if not np.isfinite(value).all():
            raise ValueError(
                f"func gives {value} at the best fit, which is not finite."
            )
        flat = _flat(call)
        slopes = differentiate(flat, point, value.ravel()).slopes.T
        slopes = _averaged_over_steps(flat, linear, value.ravel(), slopes)
    else:
        raise ValueError(
            f"The target {quantity!r} must be a parameter's name, or a function of the "
            "parameters."
        )
    return of_slopes(linear, value, slopes)


def of_slopes(linear: LinearFit, value: Floats, slopes: Floats) -> Estimates:
    """Return the estimates of a quantity, given its value and its derivatives."""
    scaled = unit_columns(slopes / np.where(linear.dead, 1, linear.lengths)[:, None])[0]
    unseen = np.linalg.norm(linear.blind @ scaled, axis=0) > UNSEEN
    undetermined = unseen | slopes[linear.dead].any(0)
    return Estimates(
        value, slopes, *unit_columns(linear.response @ slopes), undetermined
    )


def _flat(call: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    return lambda values: call(values).ravel()


def _departures(
    function: Callable[[Floats], Floats],
    linear: LinearFit,
    value: Floats,
    slopes: Floats,
    noise: Floats,
) -> tuple[Floats, Floats]:
    """Return how a function departs from its tangent, at some trial points.

    Each row of `noise` is one point, in errors along the basis. The results are the
    steps of the free parameters, which end at the limits, and the departures. Where the
    function has no value, those are NaN.
    """
    point = linear.point
    steps = np.empty((len(noise), len(point.free)))
    missed = np.full((len(noise), len(value)), np.nan)
    for i, wanted in enumerate(noise @ linear.response):
        values = point.moved(wanted)
        steps[i] = (values - point.values)[point.free]
        output = attempt(function, values)
        if output is not None:
            missed[i] = output - value - steps[i] @ slopes
    return steps, missed


def _averaged_over_steps(
    function: Callable[[Floats], Floats],
    linear: LinearFit,
    value: Floats,
    slopes: Floats,
) -> Floats:
    """Return the slopes, averaged over the errors for elements that are not smooth.

    The tangent of a rounded or tabulated function says nothing about its spread.
    """
    scale = np.where(linear.errors, linear.errors, 1)[:, None]

    def chords(nodes: Floats) -> Floats:
        """Return what a straight line through these nodes adds to the slopes."""
        noise = np.kron(np.eye(len(linear.response)), nodes[:, None])
        steps, missed = _departures(function, linear, value, slopes, noise)
        usable = np.isfinite(missed).all(1)
        fitted = np.linalg.lstsq(steps[usable] / scale.T, missed[usable], rcond=1e-10)
        return np.asarray(fitted[0] / scale)

    def size(columns: Floats) -> Floats:
        return unit_columns(linear.response @ columns)[1]

    if not len(linear.response) or not len(value):
        return slopes
    wide = chords(np.array([-1.0, 1.0]))
    is_rough = size(wide) > _SAME_SLOPE * size(slopes + wide)
    if is_rough.any():
        is_flat = size(slopes) == 0  # then half the chord may not reach a step at all
        is_rough &= is_flat | (
            size(chords(np.array([-0.5, 0.5]))) > _SHRINKS * size(wide)
        )
    return slopes + is_rough * chords(_NODES) if is_rough.any() else slopes


def bends(
    linear: LinearFit, quantity: Quantity, found: Estimates, factor: float
) -> Flags:
    """Return which elements are far from linear over errors derated by `factor`."""
    rank = len(linear.response)
    if isinstance(quantity, str) or not rank:
        return np.zeros(found.value.size, bool)
    function = _flat(vector_function(quantity, linear.point.names))
    value = found.value.ravel()
    # Oblique directions too, since a product of two parameters is straight along each.
    oblique = np.random.default_rng(_SEED).normal(size=(rank, min(rank**2 - rank, 8)))
    units = np.hstack([np.eye(rank), unit_columns(oblique)[0]]).T
    noise = factor**0.5 * np.vstack([units, -units])
    allowed = _STRAIGHT * factor**0.5 * found.errors + 1e-12 * np.abs(value)
    near, far = (
        np.abs(_departures(function, linear, value, found.slopes, sigmas * noise)[1])
        for sigmas in (1, 2)
    )
    # A function needs a value at one error, but may end before two.
    bent = ~(near <= allowed).all(0) | (far > 2**2 * allowed).any(0)
    return np.asarray(bent & ~found.undetermined)


def one_estimate(linear: LinearFit, target: Quantity) -> Estimates:
    """Linearise a quantity, and refuse one that has no single, finite error."""
    found = estimates(linear, target)
    name = describe(target)
    if found.value.size != 1:
        raise ValueError(
            f"The target gives {found.value.size} numbers. Give a function that "
            "returns one."
        )
    if found.undetermined[0]:
        raise ValueError(f"The data do not determine {name}, so it has no error.")
    if not found.errors[0]:
        raise ValueError("The target does not depend on the free parameters.")
    return found


def describe(target: Quantity) -> str:
    """Return how a table refers to a quantity."""
    name = target if isinstance(target, str) else getattr(target, "__name__", "")
    return "the target" if name in ("", "<lambda>") else name
