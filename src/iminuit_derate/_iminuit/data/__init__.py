"""Hold the data and the χ² behind a cost: its `CostData`."""

from .call import Call
from .columns import as_total_weights, as_y
from .constraint import Constants, Constraint
from .cost_data import CostData
from .dataset import Dataset
from .function import CostFunction
from .function_cost import FunctionCost
from .function_reader import Removed
from .shell import (
    CostShell,
    check_not_flattened,
    derated_cost,
    overrides,
    warn_of_stock_sum,
)
from .stock_fits import is_derating
from .stock_terms import check_loss, stock_term
from .sum import Sum, Summand
from .wrapped import is_chi2
