"""What every stage needs: types, users' arrays, levels, tables and the warning."""

from .arrays import (
    RANK_TOLERANCE,
    batches,
    compact,
    connected,
    diagonal_blocks,
    is_positive,
    members,
    orthonormal_basis,
    quickest,
    ranks,
    renumber,
    runs,
    symmetric_root,
    unit_columns,
)
from .containers import (
    Order,
    Unit,
    columns_of,
    conversion,
    labels_of,
    mask_of,
    unit_of,
    unit_text,
    warn_if_reordered,
)
from .drawing import (
    DERATED,
    NAIVE,
    REWEIGHTED,
    colour_by_block,
    draw_blocks,
    named_legend,
    own_axes,
    plain,
    pyplot,
)
from .eigen import PositivePartNear, eigh, positive_part
from .facade import Facade, behind
from .inputs import (
    LOWER_AND_UPPER,
    Labels,
    as_counts,
    as_errors,
    as_floats,
    as_labels,
    as_numbers,
    error_unit,
    is_one_label,
    is_sparse,
    subset,
)
from .latex import as_number, as_text
from .lazy import scipy
from .level import chi2_quantile, describe_level, tail_probability
from .rounding import Digits, exact
from .sheets import Latex, Sheet, Tabulated
from .tables import (
    DOUBTFUL,
    GOOD,
    Cell,
    Displayed,
    Marked,
    Table,
    in_words,
    listed,
    shown_name,
    tables_of,
)
from .types import (
    Arguments,
    Axes,
    Container,
    Flags,
    Floats,
    Function,
    Indices,
    LabelsLike,
    Sparse,
)
from .version import VERSION
from .warnings import DeratingWarning, warn
