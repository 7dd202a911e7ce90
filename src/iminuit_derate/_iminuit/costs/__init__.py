"""Offer the public costs."""

from .any_cost import DeratedCost
from .average import average
from .constraint import DeratedConstraint
from .earlier import earlier_result
from .least_squares import DeratedLeastSquares
from .sum import DeratedSum
