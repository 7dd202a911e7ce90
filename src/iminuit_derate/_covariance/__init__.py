"""What is known about the errors: parse it, check it, factorise it.

A `Covariance` holds `Knowledge`. Factorising that gives two separate things: the
`Admissible` set of covariances that may be true, and the `Weighting` of the fit. Their
`Coupling` is all that the later stages need.
"""

from .admissible import Admissible
from .blocks import (
    BlockChi2,
    DefaultName,
    all_blocks,
    block_chi2,
    block_weighting,
    distinct,
    names_of_priors,
    partition,
    source_names,
    term_names,
)
from .correlations import UNTIED, Group, Nesting, RangeStack, find_groups
from .coupling import Coupling
from .declared import (
    NO_TABLE,
    ROUNDING,
    UNGROUPED,
    Addend,
    Asymmetric,
    Component,
    ConflictingMatrix,
    Correlation,
    Covariance,
    Declaration,
    ErrorBars,
    Errors,
    Knowledge,
    Range,
    Source,
    as_covariance,
    check_size,
    exactly,
    from_errors,
    group_labels,
    groups_by_name,
    is_by_name,
    known_errors,
    of_table,
    order_of,
    per_block,
    without_model,
)
from .factorised import (
    Factorisation,
    Piece,
    ResidualMap,
    Weighting,
    factorise,
    weighting_of,
)
from .known_sets import covariance_by_set
