"""Does each average lie among the values that it averages?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._warnings import Doubt
from ..assessment import Assessment


def outside_their_inputs(fit: Assessment) -> Iterator[Doubt]:
    """Yield a doubt on each average that lies outside the values it averages."""
    linear, problem = fit.linear, fit.problem
    if any(term.inputs is None for term in problem.terms):
        return
    point = linear.point
    columns = point.values[point.free], linear.jacobian.T, fit.assumed_errors
    for name, value, slopes, error in zip(fit.factors, *columns, strict=True):
        inputs = problem.observed[slopes != 0]
        is_average = len(inputs) > 1 and (linear.prediction[slopes != 0] == value).all()
        if (
            is_average
            and abs(value - np.clip(value, inputs.min(), inputs.max())) > 0.05 * error
        ):
            yield (
                Doubt(
                    "outside its inputs",
                    [name],
                    f"The average {name!r} lies outside its inputs, which run from "
                    f"{inputs.min():g} to {inputs.max():g}. Assumed correlations give "
                    "some a negative weight.",
                    "See the budget.",
                )
            )
