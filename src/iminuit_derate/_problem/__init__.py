"""What is fitted: a `Problem`, which is made of terms and is never changed."""

from .cost_blocks import CostBlocks, unit_errors
from .following_errors import FollowingResiduals
from .frozen_errors import Unscaled
from .norm_shape import NormShape
from .point import Inconsistent, NotANumber, Point, Wall, WrongShape, attempt
from .problem import Problem
from .residuals import Pulls, Residuals, picked
from .term import Curve, Drawn, Inherited, Model, Prior, Term
from .test_data import TestData
