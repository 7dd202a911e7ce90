"""One covariance of the parameters that is above every admissible one.

Kind: bound, in every direction at once. For one parameter it is exact.

Runs for `covariance_bound`, and for significances beyond 37σ.

Method: the covariance intersection (Julier and Uhlmann, 1997) with the smallest trace.
"""

import numpy as np

from ..._covariance import Coupling
from ..._types import Floats
from .intersection import Intersection


def least_intersection(coupling: Coupling, basis: Floats) -> Floats:
    """Return the intersection with the least trace along these directions."""
    admissible = coupling.admissible
    loadings = coupling.loadings(basis)
    settled = loadings[admissible.settled]
    bound = Intersection(
        admissible, admissible.unsettled, loadings[admissible.unsettled]
    )
    shares = bound.best(*bound.block_variances(np.eye(basis.shape[1])[None]))
    return np.asarray(settled.T @ settled + bound.matrices(shares)[0])
