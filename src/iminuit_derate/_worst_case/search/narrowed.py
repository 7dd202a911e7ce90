"""The worst quantile or tail within one margin per group, as if all was unknown.

Kind: attained. For two blocks, or for one estimate, the worst case is among the
correlations searched here. Otherwise it may not be: of ρ in [0, 1] they leave out
independence. The result is then only a start for `patterns`.

Runs if every group has one margin δ, and admits middle + δ (C - 1) for all correlation
matrices C.

Method: C is unknown, so `ascent` or `aligned` can find it.
"""

import numpy as np

from ..._linalg import symmetric_root
from ..._scipy import scipy
from ..._types import Floats
from ..common import BlockRotation, RowProblem, Scenario


def narrowed(problem: RowProblem) -> RowProblem:
    """Return the problem whose unknown correlations are C."""
    rotation = problem.rotation
    loadings = problem.loadings
    middle = loadings.T @ rotation.admissible.ties.times(loadings, rotation.variables)
    # The part δ C is open, and middle - δ joins the known errors.
    open_loadings = np.sqrt(_margins(rotation))[:, None] * loadings
    base = problem.base + middle - open_loadings.T @ open_loadings
    return problem.with_loadings(open_loadings, base)


def widened(inner: Scenario) -> Scenario:
    """Return the scenario middle + δ (C - 1), given that of C."""
    rotation = inner.rotation
    margins = _margins(inner.rotation)
    roots = []
    for g, rows in enumerate(rotation.group_rows()):
        margin = margins[rows.start]
        count = rows.stop - rows.start
        if rotation.groups[g].ties is None:
            roots.append(np.sqrt(1 - margin) * scipy.sparse.identity(count))
        else:
            middle = rotation.limits(g)[0].middle
            roots.append(symmetric_root(middle - margin * np.eye(count)))
    open_rows = inner.rows * np.sqrt(margins)[:, None]
    matrix = scipy.sparse.hstack(
        [
            scipy.sparse.coo_array(open_rows),
            scipy.sparse.block_diag(list(map(scipy.sparse.coo_array, roots))),
        ]
    )
    return Scenario(rotation, inner.explicit, matrix)


def _margins(rotation: BlockRotation) -> Floats:
    """Return the margin of each active variable."""
    margins = np.array([group.margins for group in rotation.groups])
    return np.asarray(margins[rotation.group[rotation.owner]])
