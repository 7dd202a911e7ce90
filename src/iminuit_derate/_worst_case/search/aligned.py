"""The scenario that is worst for one direction, if nothing is known between blocks.

Kind: exact.

Runs when the nightmare covariance of one parameter is needed, as for toys.

Method: equality in the triangle inequality. Each block's loading is turned onto one
common normal, so that all their errors add.
"""

import numpy as np

from ..._linalg import batches
from ..common import RowProblem, Scenario


def aligned(problem: RowProblem) -> Scenario:
    """Return the worst case of one estimate: all blocks' errors add."""
    rotation = problem.rotation
    loadings = problem.loadings[:, 0]
    rows = np.zeros((len(loadings), problem.depth))
    for _, at in batches(problem.explicit):
        # The first column of an orthogonal matrix, turned towards the loadings.
        basis, length = np.linalg.qr(loadings[at][..., None], "complete")
        rows[at, : at.shape[1]] = basis * np.where(length[:, :1] < 0, -1, 1)
    return Scenario(rotation, problem.explicit, rows)
