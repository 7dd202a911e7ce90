"""Names for the values that the package passes around."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # scipy.sparse.csr_array, which SciPy does not annotate
Axes: TypeAlias = Any  # matplotlib.axes.Axes, which is optional

# What users hand in.
Container: TypeAlias = Any  # an array, list, column or table of any library
LabelsLike: TypeAlias = Hashable | Iterable[Hashable]  # one for all, or one for each
Function: TypeAlias = Callable[..., ArrayLike]  # a model, or a derived quantity
Arguments: TypeAlias = Sequence[Any]  # a number per parameter, or one array of all
