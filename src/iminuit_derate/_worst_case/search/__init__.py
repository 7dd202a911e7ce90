"""Find the worst correlations. `choose` says which algorithm runs when."""

from .choose import Found, Search, check_covered_by_paper
