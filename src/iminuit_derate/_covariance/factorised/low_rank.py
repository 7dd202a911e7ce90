"""Sources that link many points, as a low-rank update of the other errors.

Error bars and a few such sources have the covariance S₀ + B Bᵀ. With W₀ the whitener of
S₀, and W₀ B = Q diag(s) Vᵀ, that of the whole is (1 - Q diag(c) Qᵀ) W₀, where c = 1 - 1
/ √(1 + s²). Its time and memory are linear in the points.
"""

from dataclasses import replace

import numpy as np

from ..._linalg import symmetric_root
from ..._types import Floats, Indices
from ..declared import Component, Knowledge, among, as_square, check_eigenvalue
from .roots import Piece
from .weighting import Weighting, Woodbury

_MOST_VARIABLES = 200  # blocks of all such sources; each takes a dense column
_FEWEST_POINTS = 64  # up to so many linked ones, a dense matrix is as quick
_POINTS_PER_VARIABLE = 4  # and so it is with fewer than these


def low_rank_sources(knowledge: Knowledge) -> list[bool]:
    """Return which components are kept out of the dense matrices.

    Those are all shared sources, or none.
    """
    components = knowledge.components
    sources = [c for c in components if c.is_shared_source]
    others = [c for c in components if not c.is_shared_source]
    linked = max(
        (
            len(c) if c.has_middle else np.bincount(c.blocks.codes).max()
            for c in sources
        ),
        default=0,
    )
    variables = sum(len(c.blocks.names) for c in sources)
    pays = (
        linked > max(_FEWEST_POINTS, _POINTS_PER_VARIABLE * variables)
        and variables <= _MOST_VARIABLES
    )
    # The others must be a covariance on their own. Two sides inside a matrix need it
    # whole.
    is_possible = bool(others) and np.all(np.any([c.sigma for c in others], axis=0))
    if any(c.asymmetry for c in others) and not all(c.is_diagonal for c in others):
        is_possible = False
    return [c.is_shared_source and bool(pays and is_possible) for c in components]


def settled_piece(component: Component, blocks: Indices) -> Piece:
    """Return the root of a source's blocks whose correlations are all known."""
    points = np.flatnonzero(
        np.isin(component.blocks.codes, blocks) & (component.sigma > 0)
    )
    shifts = component.shifts[points] * (
        component.blocks.codes[points] == blocks[:, None]
    )
    middle = as_square(among(component.correlation.middle, blocks), len(blocks), 1)
    check_eigenvalue(np.linalg.eigvalsh(middle)[0], len(blocks), component.title())
    return Piece(points, symmetric_root(middle) @ shifts)


def with_low_rank(weighting: Weighting, shifts: Floats) -> Weighting:
    """Return a weighting that also has these columns of independent shifts."""
    directions, sizes, _ = np.linalg.svd(weighting.whiten(shifts), full_matrices=False)
    return replace(weighting, woodbury=Woodbury(directions, 1 - 1 / np.hypot(1, sizes)))
