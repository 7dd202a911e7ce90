"""Find the weights with the least worst case. `choose` says how."""

from .choose import COARSE, FINE, best_estimators, range_scale_for
from .steady import Nearby
