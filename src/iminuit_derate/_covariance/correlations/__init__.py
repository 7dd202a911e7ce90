"""Say which correlations are open, and how far."""

from .groups import UNTIED, Group, Nesting, find_groups
from .ranges import RangeStack, deepest, largest_determinant
