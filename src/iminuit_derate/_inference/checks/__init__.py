"""The checks of a fit: a file for each question that the manual's limits page asks.

Each check yields `Doubt`s, and `run.py` calls them all. Those that ask how far the
model is from linear share one probe, `Linearisation.nonlinearity`.
"""

from .curvature import check_bounded, check_signs
from .double_counting import priors_of
from .gaussian import beyond_a_summary, not_gaussian, warn_if_lopsided
from .goodness import REJECTED_FIT, doubts_about_test
from .growing_totals import growing_totals
from .limits import near_limit
from .run import assess, quiet_doubts
from .undetermined import degeneracies
