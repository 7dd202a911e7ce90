"""Hold the data and the χ² behind a cost: its `Objective`."""

from .base import (
    ObjectiveCost,
    check_not_flattened,
    derated_cost,
    overrides,
    warn_of_stock_sum,
)
from .columns import as_y
from .constraint import Constants, Constraint, Pooled
from .dataset import Dataset
from .function import CostFunction, Removed
from .function_cost import FunctionCost
from .objective import Derated, Objective, Summand, is_derating, model_free_bound
from .stock_terms import check_loss, stock_term
from .wrapped import is_chi2
