"""Numbers as iminuit shows them."""

from collections.abc import Sequence

import numpy as np
from iminuit import _repr_text, util

from .._basics import Floats


def rounded(value: float | None, *errors: float) -> list[str]:
    """Return a value, if there is one, and its errors as text."""
    return list(_repr_text.pdg_format(value, *errors))


def named_matrix(names: Sequence[str], entries: Floats) -> Floats:
    """Return a copy of a matrix that, like ``m.covariance``, is indexed by name."""
    matrix: Floats = util.Matrix(tuple(names))
    np.asarray(matrix)[...] = entries
    return matrix
