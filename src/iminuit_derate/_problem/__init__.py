"""What is fitted: a `Problem`, which is made of terms and is never changed."""

from .cost_blocks import CostBlocks, unit_errors
from .following_errors import FollowingResiduals
from .frozen_errors import Unscaled
from .point import Inconsistent, Point, attempt
from .problem import Problem, TestData
from .residuals import Pulls, Residuals
from .term import Curve, Drawn, Inherited, Term
