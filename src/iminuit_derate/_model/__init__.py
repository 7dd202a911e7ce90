"""Linearise a model, and check that this holds. Nothing here knows a Minuit.

A fit arrives as a `Measurement` and the `Point` where it ended. `linearise` returns its
`Linearisation`, from which `descend` and `Profile` explore the χ².
"""

from .contour import trace_contour
from .descent import NOTICEABLE, descend, newton_step
from .disagreement import disagreement, is_straight
from .doubts import (
    check_bounded,
    check_signs,
    degeneracies,
    doubts,
    doubts_about_costs,
    near_limit,
)
from .estimates import (
    Estimates,
    Quantity,
    Tangent,
    bends,
    describe,
    estimates,
    of_slopes,
    one_estimate,
)
from .functions import vector_function
from .hessians import NoCurvature
from .jacobian import Inconsistent, Point, attempt
from .linear import Linearisation, linearise, weighted_as, with_gradient
from .linear_fit import LinearFit
from .measurement import Measurement, Tested
from .passes import Pass, frozen_at, refit_until_settled, settle
from .profile import Profile, both_crossings
from .terms import (
    CostBlocks,
    Curve,
    Drawn,
    FollowingPoints,
    Inherited,
    Points,
    Pulls,
    Term,
    Unscaled,
    unit_errors,
)
from .weighted import with_weights
