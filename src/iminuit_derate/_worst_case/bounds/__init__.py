"""Prove that nothing is worse. `choose` says which bound is tried when."""

from .choose import Bounds
from .intersection import Inflation
from .matrix import least_intersection
from .single import Variances, variances_along, worst_variances
