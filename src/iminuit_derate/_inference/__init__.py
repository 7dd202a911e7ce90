"""Turn a linear fit into statistics. Nothing here knows a Minuit.

`assess` returns a fit's `Assessment`, and `result_of` the `Result` to quote.
"""

from .assessment import (
    EQUAL,
    Assessment,
    Redo,
    assess_factors,
    marked_errors,
    worst_errors,
)
from .assumptions import Assumptions
from .budget import Budget
from .checks import (
    REJECTED_FIT,
    assess,
    beyond_a_summary,
    check_bounded,
    check_signs,
    degeneracies,
    doubts_about_test,
    growing_totals,
    near_limit,
    warn_if_lopsided,
)
from .far_end import FarEnd
from .gof import REJECTED, GoodnessOfFit
from .hypothesis import ParameterTest, judge, offsets_of
from .intervals import FoundInterval, own_interval, skewed, with_intervals
from .labels import rows_of
from .options import Names, Options, common_options
from .result import Goodness, Interval, Result, given, result_of
from .reweighting import Reweighted, reweight, why_not_reweighted
from .reweighting_advice import reweighting_advice
from .scale_factor import scale_factor
from .single_blocks import SingleBlocks
from .tension import tension_of, tensions
