"""What is fitted: a `Problem`, which is made of terms and is never changed."""

from .cost_blocks import CostBlocks, unit_errors
from .following_errors import FollowingPoints
from .frozen_errors import Unscaled
from .point import Inconsistent, Point, attempt
from .problem import Measurement, Tested
from .residuals import Points, Pulls
from .term import Curve, Drawn, Inherited, Term
