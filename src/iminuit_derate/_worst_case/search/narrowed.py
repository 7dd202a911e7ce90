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
from ..common import Alignment, RowProblem, Scenario


def narrowed(problem: RowProblem) -> RowProblem:
    """Return the problem whose unknown correlations are C."""
    alignment = problem.alignment
    loads = problem.loads
    middle = loads.T @ alignment.admissible.ties.times(loads, alignment.variables)
    # The part δ C is open, and middle - δ joins the known errors.
    open_loads = np.sqrt(_margins(alignment))[:, None] * loads
    base = problem.base + middle - open_loads.T @ open_loads
    return problem.with_loads(open_loads, base)


def widened(inner: Scenario) -> Scenario:
    """Return the scenario middle + δ (C - 1), given that of C."""
    alignment = inner.alignment
    margins = _margins(inner.alignment)
    roots = []
    for g, rows in enumerate(alignment.group_rows()):
        margin = margins[rows.start]
        count = rows.stop - rows.start
        if alignment.groups[g].ties is None:
            roots.append(np.sqrt(1 - margin) * scipy.sparse.identity(count))
        else:
            middle = alignment.limits(g)[0].middle
            roots.append(symmetric_root(middle - margin * np.eye(count)))
    open_rows = inner.rows * np.sqrt(margins)[:, None]
    matrix = scipy.sparse.hstack(
        [scipy.sparse.coo_array(open_rows), scipy.sparse.block_diag(roots)]
    )
    return Scenario(alignment, inner.explicit, matrix)


def _margins(alignment: Alignment) -> Floats:
    """Return the margin of each active variable."""
    margins = np.array([group.margins for group in alignment.groups])
    return np.asarray(margins[alignment.group[alignment.owner]])
