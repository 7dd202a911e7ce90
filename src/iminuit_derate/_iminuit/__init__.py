"""The costs and the Minuit: the only stage that drives iminuit's objects.

Its folders, each of which imports only those before it, are `compat`, `data`,
`minimum`, `minuit` and `costs`.
"""

from .costs import (
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    DeratedSum,
    average,
)
from .minimum import GAUSS_NEWTON, ending_at_best_fit, point_of
from .minuit import Minuit, derate, derating_of, smooth_contour
