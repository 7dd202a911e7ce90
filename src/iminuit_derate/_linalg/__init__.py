"""Linear algebra that does not depend on units, and bookkeeping on arrays of codes."""

from .eigen import PositivePartNear, eigh, positive_part
from .indexing import batches, connected, members, ranks, renumber, runs
from .matrices import (
    RANK_TOLERANCE,
    compact,
    diagonal_blocks,
    is_positive,
    oblique,
    orthonormal_basis,
    quickest,
    span,
    symmetric_root,
    unit_columns,
)
