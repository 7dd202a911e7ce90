"""The errors of one table or of joined ones, as a covariance needs them."""

from collections.abc import Collection
from typing import NamedTuple

from .._covariance import Correlation
from .._inputs import Labels, as_numbers
from .._types import Flags
from .labels import Shifts


class Rows(NamedTuple):
    """What a covariance needs of a table."""

    name: str
    errors: Shifts
    tables: Labels  # that each row comes from
    measured: Flags
    unsigned: Collection[str]  # labels whose minus may be a size, and not a shift


def is_correlated(correlation: Correlation) -> bool:
    """Return whether what is said between the tables is other than zero."""
    return correlation is not None and bool(as_numbers(correlation, "between").any())
