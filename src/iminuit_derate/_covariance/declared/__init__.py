"""Parse and check what the user said about the errors. The result is `Knowledge`."""

from .asymmetric import Asymmetric
from .checks import (
    ROUNDING,
    check_eigenvalue,
    check_errors,
    correlation,
    rounding_limit,
)
from .component import NO_TABLE, Asymmetry, Component
from .covariance import (
    Covariance,
    Errors,
    as_covariance,
    exactly,
    of_table,
    order_of,
    without_model,
)
from .declaration import Addend, Declaration, check_size
from .group_labels import UNGROUPED, group_labels, groups_by_name, is_by_name, per_block
from .kinds import ErrorBars, Matrix, Source
from .knowledge import EXACT, Knowledge
from .matrices import MAX_DENSE, ConflictingMatrix
from .parse import from_errors, known_errors
from .range import UNKNOWN, Pairwise, Range, among, as_square
from .source import Correlation
