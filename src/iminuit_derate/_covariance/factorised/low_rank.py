"""Sources that link too many points for a dense matrix.

Error bars and a few such sources have the covariance S₀ + B Bᵀ. With W₀ the whitener of
S₀, and W₀ B = Q diag(s) Vᵀ, that of the whole is (1 - Q diag(c) Qᵀ) W₀, where
c = 1 - 1 / √(1 + s²). Its memory is linear in the points.
"""

from dataclasses import replace

import numpy as np

from ..._linalg import symmetric_root
from ..._types import Floats, Indices
from ..declared import (
    MAX_DENSE,
    Component,
    Knowledge,
    among,
    as_square,
    check_eigenvalue,
)
from .roots import Piece
from .weighting import Weighting, Woodbury

_MOST_VARIABLES = 200  # blocks of all such sources; each takes a dense column
# Errors that follow the model are factorised again in every pass.
_MOST_POINTS_IF_REPEATED = 600


def low_rank_sources(knowledge: Knowledge) -> list[bool]:
    """Return which components are to be kept out of the dense matrices."""
    parts = knowledge.components
    most = _MOST_POINTS_IF_REPEATED if knowledge.follows_model else MAX_DENSE
    nothing = [False] * len(parts)
    if len(knowledge.total) <= most or knowledge.rule:
        return nothing
    chosen = [p.is_shared_source for p in parts]
    sources = [p for p in parts if p.is_shared_source]
    others = [p.sigma for p in parts if not p.is_shared_source]
    is_low_rank = any(
        p.has_middle or np.bincount(p.blocks.codes).max() > most for p in sources
    )
    are_few = sum(len(p.blocks.names) for p in sources) <= _MOST_VARIABLES
    return (
        chosen
        if is_low_rank and are_few and np.all(np.any(others, axis=0))
        else nothing
    )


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
