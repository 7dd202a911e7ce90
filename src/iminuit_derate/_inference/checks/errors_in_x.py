"""Notice errors in x that are too large for orthogonal distance regression.

It takes the adjusted x̂ for the true x, though x̂ still has an error δ. That has three
effects, which more points do not average away:

- A bent model is off by ½ f″ δ² on average, which biases the fit.
- The scatter of x̂ looks like leverage. If it makes up a part N of the curvature of the
  χ², the true errors are larger by 1 / (1 - N).
- What the slope at x̂ misses over δ, as the steps of a table, is noise with no error.
"""

from collections.abc import Iterator

import numpy as np

from ..._problem import Problem
from ..._solvers import Linearisation, weighted_as
from ..._types import Floats
from ..._warnings import Doubt
from ..assessment import Assessment

_TOO_NARROW = 1.1  # a ratio of errors that is worth a warning
_STEP = 0.01  # errors of the parameters
_MOST_SCATTER = 0.9  # of the curvature; beyond it, the estimate of N means nothing


def large_errors_in_x(fit: Assessment) -> Iterator[Doubt]:
    """Yield a doubt if bias and scatter from errors in x exceed the quoted errors."""
    plain = fit.problem.unweighted or fit.problem
    ahead = plain.with_scattered_x(1)
    if ahead is plain or not len(fit.linear.response):
        return
    linear = weighted_as(ahead, fit.linear)
    values = linear.point.values
    there = ahead.predict(values)
    opposite = plain.with_scattered_x(-1).predict(values)

    # How each point moves each parameter, in units of its quoted error.
    response = linear.response / fit.errors
    weights = ahead.weighting.weights(linear.basis @ response)
    bend = _usable(ahead, linear, (there + opposite) / 2 - linear.prediction)
    missed = _usable(ahead, linear, (there - opposite) / 2)
    scatter = _from_scatter(ahead, linear, there, response)
    ratios = np.sqrt(1 + (bend @ weights) ** 2 + scatter + missed**2 @ weights**2)
    is_narrow = ratios > _TOO_NARROW
    if is_narrow.any():
        yield (
            Doubt(
                "large errors in x",
                linear.point.named(is_narrow),
                "The errors in x are large, against the range of x or the bends of "
                f"the model. So {linear.point.listed(is_narrow)} may be off by about "
                f"{ratios[is_narrow].max():.1f} times the quoted error.",
                "Measure the bias and the spread with run_toys.",
            )
        )


def _from_scatter(
    scattered: Problem, linear: Linearisation, there: Floats, response: Floats
) -> Floats:
    """Return the variance that false leverage hides, in units of the quoted one.

    `there` is the prediction at the scattered x, and `response` has a column per
    parameter.
    """
    point = linear.point
    step = 1 if linear.rough else _STEP
    changes = []
    for direction in linear.response:
        moved = point.moved(step * direction)
        expected = linear.slopes @ (moved - point.values)[point.free]
        change = (scattered.predict(moved) - there - expected) / step
        changes.append(scattered.weighting.whiten(_usable(scattered, linear, change)))
    parts, directions = np.linalg.eigh(np.inner(changes, changes))
    growth = 1 / (1 - np.minimum(parts, _MOST_SCATTER)) ** 2 - 1
    return np.asarray(growth @ (directions.T @ response) ** 2)


def _usable(scattered: Problem, linear: Linearisation, change: Floats) -> Floats:
    """Return how a change of the prediction moves the residuals; 0 where it is NaN."""
    usable = np.isfinite(change) & ~scattered.in_part
    return scattered.stretched(linear.prediction, np.where(usable, change, 0))
