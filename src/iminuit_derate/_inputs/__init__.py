"""Read users' arrays, tables, labels and levels, from any library."""

from .arrays import (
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
from .containers import (
    Order,
    Unit,
    columns_of,
    conversion,
    heads_of,
    labels_of,
    mask_of,
    unit_of,
    unit_text,
)
from .labels import (
    are_names,
    are_words,
    column_labels,
    in_order_of,
    is_default_index,
    most_telling,
    places,
    point_labels,
    warn_if_reordered,
)
from .level import chi2_quantile, describe_level, sigmas_of, tail_probability
from .source_names import TOTAL, name_sources
