"""Find the weights with the least worst case. `choose` says how."""

from .choose import COARSE, FINE, best_estimators, opening_without_ties
from .steady import Nearby
