"""Parse and check what the user said about the errors. The result is `Knowledge`."""

from .asymmetric import Asymmetric
from .checks import (
    ROUNDING,
    check_eigenvalue,
    check_errors,
    correlation,
    rounding_limit,
)
from .component import (
    NO_TABLE,
    UNGROUPED,
    UNKNOWN,
    Component,
    Pairwise,
    among,
    as_square,
    group_labels,
    groups_by_name,
    is_by_name,
    per_block,
)
from .covariance import (
    Covariance,
    Errors,
    as_covariance,
    exactly,
    knowledge_of,
    of_table,
)
from .knowledge import EXACT, Knowledge, check_size
from .matrices import MAX_DENSE
from .parse import from_errors, known_component
from .source import Correlation
