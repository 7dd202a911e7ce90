"""Pose the problem that the algorithms share: a `Target` of a `Space`."""

from .admm import MAX_STEP_WORK, RELAXATION, Splitting, work_of
from .problem import (
    ColumnProblem,
    Push,
    RowProblem,
    SearchProblem,
    has_columns,
    row_problem,
    steer,
)
from .scenario import BlockRotation, Scenario, layered
from .space import Space
from .target import Quantile, TailProbability, Target, is_far
