"""Hold the data and the χ² behind a cost: its `CostData`."""

from .columns import as_y
from .constraint import Constants, Constraint, Pooled
from .cost_data import CostData, Derated, Summand, is_derating, model_free_bound
from .dataset import Dataset
from .function import CostFunction, Removed
from .function_cost import FunctionCost
from .shell import (
    CostShell,
    check_not_flattened,
    derated_cost,
    overrides,
    warn_of_stock_sum,
)
from .stock_terms import check_loss, stock_term
from .wrapped import is_chi2
