"""Sets of points whose own covariance is fully known, whatever the sources and ranges.

Any true covariance V is positive semi-definite, so V ⪯ ⊕ V_set / w_set for shares w
that sum to 1. That can be far tighter than inflating each source's blocks, which does
not use that they all meet in the same few points.
"""

import numpy as np

from .._linalg import members
from .._types import Floats, Indices
from .admissible import Admissible

_MOST_POINTS = 400  # they are held as dense matrices
_MOST_SETS = 20  # with more, their bound is hardly ever the least
_MOST_ENTRIES = 4e6  # of L


def known_sets(admissible: Admissible) -> list[Indices] | None:
    """Return few such sets that cover all points, or None if that fails."""
    size = admissible.size
    is_large = size > _MOST_POINTS or size * admissible.variables > _MOST_ENTRIES
    if is_large or any(group.relaxed for group in admissible.groups):
        return None
    # Which blocks move each point, and between which points something is open.
    moves = np.zeros((len(admissible.sizes), size))
    owner = np.repeat(np.arange(len(admissible.sizes)), admissible.sizes)
    entries = admissible.root.tocoo()
    moves[owner[entries.col], entries.row] = 1
    is_open = np.zeros((size, size), bool)
    for group in admissible.groups:
        own = moves[group.blocks]
        others = own.sum(0) - own if group.uniform else group.square() @ own
        is_open |= own.T @ others > 0
    # Each point joins the first set with which nothing is open.
    codes = np.zeros(size, int)
    for point in range(1, size):
        barred = np.bincount(codes[:point][is_open[point, :point]], minlength=size)
        codes[point] = barred.argmin()
    return members(codes) if codes.max() < _MOST_SETS else None


def covariance_by_set(
    admissible: Admissible, sets: list[Indices], weights: Floats
) -> tuple[Floats, Floats]:
    """Return the covariance of weighted sums, from known errors and from each set.

    Errors that are independent of all others need no inflation, so they stand apart.
    """
    known = (admissible.root.T @ weights)[admissible.settled]
    variables = admissible.unsettled
    loadings = admissible.root.T.toarray()[variables]  # a column per point
    tied = admissible.ties.times(loadings, variables, assumed=True)
    parts = [(loadings[:, i] @ weights[i]).T @ (tied[:, i] @ weights[i]) for i in sets]
    return known.T @ known, np.array(parts)
