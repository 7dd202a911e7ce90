"""A matrix as iminuit shows it."""

from collections.abc import Sequence

import numpy as np
from iminuit import util

from .._types import Floats
from .escaped import escaped


def named_matrix(names: Sequence[str], entries: Floats) -> Floats:
    """Return a copy of a matrix that, like ``m.covariance``, is indexed by name."""
    matrix: Floats = util.Matrix(tuple(names))
    np.asarray(matrix)[...] = entries
    return escaped(matrix, names)
