"""Reach a checked minimum, and know whether it is still current."""

from .check_minimum import confirmed
from .gauss_newton import GAUSS_NEWTON, run_gauss_newton
from .minimise import adopt, migrad_and_hesse, minimise
from .rescale import fall_back, rescale_by_hand, rescaled
from .state import (
    FitState,
    Stage,
    assessment_of,
    cost_at,
    data_of,
    ending_at_best_fit,
    has_left_its_minimum,
    has_state,
    needs_hesse,
    notice_changed_model,
    parameters_of,
    point_of,
    problem_of,
    run_hesse,
    stage,
    state_of,
    stock_may_be_stale,
)
