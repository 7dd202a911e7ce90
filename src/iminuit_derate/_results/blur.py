"""Notice errors in x that are too large for orthogonal distance regression.

It takes the adjusted x̂ for the true x, though x̂ still has an error δ. That has two
effects, which more points do not average away (Fuller, Measurement Error Models, 1987):

- A bent model is off by ½ f″ δ² on average, which biases the fit.
- The scatter of x̂ looks like leverage. If it makes up a part N of the curvature of the
  χ², the true errors are larger by 1 / (1 - N).
"""

from collections.abc import Iterator

import numpy as np

from .._basics import Floats
from .._model import Linearisation, Measurement, weighted_as
from .assessment import Assessment

_TOO_NARROW = 1.1  # a ratio of errors that is worth a warning
_STEP = 0.01  # errors of the parameters
_MOST_SCATTER = 0.9  # of the curvature; beyond it, the estimate of N means nothing


def blur(fit: Assessment) -> Iterator[str]:
    """Yield a message if bias and scatter from errors in x exceed the quoted errors."""
    plain = fit.measurement.unweighted or fit.measurement
    ahead = plain.blurred(1)
    if ahead is plain or not len(fit.linear.response):
        return
    linear = weighted_as(ahead, fit.linear)
    values = linear.point.values
    there = ahead.predict(values)

    bend = (there + plain.blurred(-1).predict(values)) / 2 - linear.prediction
    bias = _pulls(ahead, linear, bend[:, None])[:, 0] @ linear.basis @ linear.response

    step = 1 if linear.rough else _STEP
    changes = []
    for direction in linear.response:
        moved = linear.point.moved(step * direction)
        expected = linear.slopes @ (moved - values)[linear.point.free]
        changes.append((ahead.predict(moved) - there - expected) / step)
    scatter = _pulls(ahead, linear, np.transpose(changes))
    parts, directions = np.linalg.eigh(scatter.T @ scatter)
    growth = 1 / (1 - np.minimum(parts, _MOST_SCATTER)) ** 2 - 1
    excess = growth @ (directions.T @ linear.response / fit.errors) ** 2

    ratios = np.sqrt(1 + excess + (bias / fit.errors) ** 2)
    is_narrow = ratios > _TOO_NARROW
    if is_narrow.any():
        yield (
            "The errors in x are large, against the range of x or the bends of the "
            f"model. So {linear.point.listed(is_narrow)} may be off by about "
            f"{ratios[is_narrow].max():.1f} times the quoted error. Measure the bias "
            "and the spread with run_toys."
        )


def _pulls(plain: Measurement, linear: Linearisation, changes: Floats) -> Floats:
    """Return columns of changes of the prediction in errors; none where it has none."""
    usable = np.isfinite(changes) & ~plain.in_part[:, None]
    stretched = plain.stretched(linear.prediction, np.where(usable, changes, 0))
    return plain.weighting.whiten(stretched)
