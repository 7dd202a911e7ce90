"""An assessment together with every doubt that the fit raises."""

import numpy as np

from .._basics import warn
from .._model import (
    Linearisation,
    Measurement,
    check_signs,
    degeneracies,
    doubts,
    doubts_about_costs,
)
from .assessment import Assessment, assess_factors
from .extrapolation import extrapolation
from .options import Options


def assess(
    measurement: Measurement, linear: Linearisation, options: Options
) -> Assessment:
    """Derate a fit at its minimum, and warn about what is doubtful."""
    fit = assess_factors(measurement, linear, options)
    check_signs(measurement, linear)
    factors = np.array(list(fit.factors.values()))
    for message in (
        *doubts_about_costs(measurement, linear),
        *degeneracies(linear),
        *doubts(measurement, linear, fit.errordef, factors, options.cl),
        *extrapolation(fit),
    ):
        warn(message)
    return fit
