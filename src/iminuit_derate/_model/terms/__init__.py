"""The kinds of term that a cost is made of, behind the one interface `Term`."""

from .cost_blocks import CostBlocks, unit_errors
from .following import FollowingPoints
from .points import Points, Pulls
from .term import Curve, Drawn, Inherited, Rows, Term
from .unscaled import Unscaled
