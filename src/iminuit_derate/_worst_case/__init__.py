"""The worst case over all admissible covariances, and proved bounds on it.

A statistic measures a `Space` of the whitened data. A `Search` finds the correlations
that maximise its quantile or its tail, and a `WorstCase` holds the result.

A value is *attained* if some admissible covariance reaches it, a *bound* if none
exceeds it, and *exact* if it is both. Start with the `choose.py` of `bounds`, `search`
or `weights`. The symbols are those of the manual's method page.
"""

from .bounds import worst_variances
from .common import Space, TailProbability
from .factors import covariance_bound, search_in, single_factors
from .nightmare import Nightmare, find_nightmare
from .search import Search, check_covered_by_paper
from .weights import COARSE, FINE, Nearby, best_estimators, range_scale_for
from .worst_case import WorstCase, check_method
