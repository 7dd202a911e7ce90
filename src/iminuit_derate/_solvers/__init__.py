"""Differentiate a `Problem`, and minimise it. Nothing here knows a Minuit.

`linearise` gives the problem at a `Point` as a linear one. From there `descend` finds
the minimum, and a `Profile` finds it with some parameters held.
"""

from .contour import trace_contour
from .descent import NOTICEABLE, Stop, descend, descend_quickly
from .disagreement import disagreement, has_own_minimum, is_straight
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
from .hessians import NoCurvature
from .linear_fit import LinearFit
from .linearisation import (
    Linearisation,
    borrowed,
    linearise,
    linearise_at_start,
    linearise_quickly,
    weighted_as,
    with_gradient,
)
from .other_weights import with_weights
from .passes import Pass, frozen_at, refit_until_settled, settle
from .profile import Crossing, Profile, ProfilePoint, both_crossings
from .second_order import quadratic_problem, with_hesse, with_second_order
from .steps import newton_step
