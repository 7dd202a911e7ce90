"""Factorise the covariance of one data set, block by block.

The errors are written as L ξ. Each block has variables ξ of its own, independent and
of unit variance, so that only correlations C between blocks' variables are open. The
assumed covariance is S = L C⁰ Lᵀ, and the whitener W has W S Wᵀ = 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._formatting import Phrase
from ..._linalg import compact, connected, is_positive, symmetric_root
from ..._scipy import scipy
from ..._types import Flags, Floats, Indices, Sparse
from ..._warnings import Doubt, warn
from ..declared import (
    MAX_DENSE,
    Component,
    ErrorBars,
    Knowledge,
    Matrix,
    Source,
    check_errors,
    correlation,
    known_errors,
    rounding_limit,
)
from .low_rank import low_rank_sources, settled_piece, with_low_rank
from .residuals import ResidualMap
from .roots import Piece, Root, root_and_inverse, source_pieces, stack
from .shared_sides import low_rank_map, residual_map, without_extreme_sides
from .ties import Tie, Ties, find_tie, given_correlations, is_settled
from .weighting import Cluster, Weighting


class Factorisation(NamedTuple):
    """The checked errors of one data set."""

    knowledge: Knowledge
    components: tuple[Component, ...]  # those of `knowledge`, after pooling
    pooled: dict[int, Floats]  # the matrices of the components that were added up
    root: Sparse  # L: its columns go by component, then by block
    sizes: Indices  # number of columns of each block
    owner: Indices  # the component of each column
    low_rank_variables: (
        Flags  # the columns that the weighting holds as its Woodbury update
    )
    ties: list[Tie]  # where C⁰ is not the identity
    weighting: Weighting  # by the assumed covariance
    residual_map: ResidualMap
    doubts: tuple[Doubt, ...]  # what was repaired or dropped
    announced: set[Doubt]  # those of them that have had their warning

    def share(self, components: Flags, weights: Floats) -> Floats:
        """Return V_s w: the assumed covariance of some components, times weights.

        `components` has a flag for each, and `weights` a number for each point.
        """
        loadings = (self.root.T @ weights) * components[self.owner]
        variables = np.arange(len(loadings))
        tied = Ties(self.ties, self.sizes).times(loadings, variables, assumed=True)
        return np.asarray(self.root @ tied)

    def linked_points(self) -> list[Indices]:
        """Return each set of several points that the assumed correlations connect."""
        clusters = [cluster.points for cluster in self.weighting.clusters]
        if not self.weighting.woodbury:
            return [points for points in clusters if len(points) > 1]
        columns = np.flatnonzero(self.low_rank_variables)
        unit = np.eye(len(columns))
        tied = Ties(self.ties, self.sizes).times(unit, columns, assumed=True) != 0
        moved = abs(self.root[:, columns]) @ tied > 0
        sets = [
            (points, "")
            for points in [*clusters, *map(np.flatnonzero, moved.T)]
            if len(points) > 1
        ]
        return [points for points, _ in _merge(sets, len(moved))]

    def scaled(self, factor: float) -> Factorisation:
        """Return all errors times a factor. The best fit stays, also if lopsided."""
        wider = factorise(
            self.knowledge.scaled(np.full(len(self.knowledge.total), factor))
        )
        return wider._replace(residual_map=self.residual_map, doubts=self.doubts)

    def select(self, index: Indices) -> Factorisation:
        """Return the errors of some points alone."""
        return factorise(self.knowledge.select(index))

    def announce(self) -> None:
        """Warn about each doubt, once."""
        for doubt in self.doubts:
            if doubt not in self.announced:
                warn(doubt)
        self.announced.update(self.doubts)


def factorise(knowledge: Knowledge) -> Factorisation:
    """Check and factorise the sum of the components."""
    check_errors(knowledge)
    doubts: list[Doubt] = []
    knowledge = without_extreme_sides(knowledge, doubts)
    is_low_rank = low_rank_sources(knowledge)
    short = [
        part
        for part, long in zip(knowledge.components, is_low_rank, strict=True)
        if not long
    ]
    rest = (
        factorise(replace(knowledge, components=tuple(short)))
        if any(is_low_rank)
        else None
    )
    if rest and rest.weighting.rank < rest.weighting.size:
        rest = None
        is_low_rank = [False] * len(is_low_rank)
    components, pooled = (knowledge.components, {}) if rest else pool(knowledge)
    parts = _Roots(components, is_low_rank, knowledge.threshold)
    parts.doubts += doubts
    for i in pooled:
        parts.doubts += _impossible_source(knowledge.components[i])
    root, sizes = parts.joined()
    ties = Ties(parts.ties, sizes)
    counts = [len(part.blocks.names) for part in components]
    owner = np.repeat(np.repeat(np.arange(len(counts)), counts), sizes)
    low_rank_variables = np.take(is_low_rank, owner)

    def covariance(points: Indices, component: int | None = None) -> Floats:
        """Return the assumed covariance of some points, in units of their errors."""
        columns, rows = compact(root[points])
        rows = rows / knowledge.total[points, None]  # squares could overflow
        if component is not None:
            rows = rows * (owner[columns] == component)
        return np.asarray(rows @ ties.times(rows.T, columns, assumed=True))

    if rest:
        columns = np.flatnonzero(low_rank_variables)
        assumed = ties.times(np.eye(len(columns)), columns, assumed=True)
        shifts = root[:, columns] @ symmetric_root(assumed)
        weighting = with_low_rank(rest.weighting, shifts)
        roots = {
            s: shifts[:, owner[columns] == s] for s in set(owner[columns].tolist())
        }
        sides = (
            low_rank_map(knowledge, weighting, roots) if roots else rest.residual_map
        )
    else:
        # Where several roots meet, the sum of their covariances is whitened.
        for points, name in _merge(parts.overlapping, len(knowledge.total)):
            _check_size(points, name)
            matrix = covariance(points)
            scale = np.sqrt(np.diagonal(matrix))
            rho = matrix / scale / scale[:, None]
            sigma = scale * knowledge.total[points]
            _, inverse = root_and_inverse(
                rho, sigma, name, knowledge.threshold, parts.doubts
            )
            parts.whiteners.append(Piece(points, inverse))
        weighting = weighting_of(parts.whiteners, knowledge.total)
        sides = residual_map(knowledge, components, weighting, covariance)
    return Factorisation(
        knowledge,
        components,
        pooled,
        root,
        sizes,
        owner,
        low_rank_variables,
        parts.ties,
        weighting,
        sides,
        tuple(parts.doubts),
        set(),
    )


class _Roots:
    """The root of each component, and what is left to do for the whitener.

    A block whose points have no other error is inverted on its own. Where several roots
    cover a point, their covariances must be added first, so those points are only
    noted.
    """

    def __init__(
        self, components: Sequence[Component], is_low_rank: list[bool], threshold: float
    ) -> None:
        self.size = len(components[0])
        self.threshold = threshold
        self.shared = (
            np.sum([component.sigma > 0 for component in components], axis=0) > 1
        )
        self.roots: list[Root] = []
        self.ties: list[Tie] = []
        self.whiteners: list[Piece] = []  # of points that have one root to invert
        self.overlapping: list[tuple[Indices, str]] = []  # other correlated points
        self.doubts: list[Doubt] = []
        self.blocks = 0  # so far
        for component, long in zip(components, is_low_rank, strict=True):
            self._add(component, long)

    def _add(self, component: Component, is_low_rank: bool) -> None:
        """Factorise one component, and note the ties between its blocks."""
        self.doubts += _partly_unknown(component)
        codes = component.blocks.codes
        count = len(component.blocks.names)
        pieces = []
        open_ties = []
        tied = np.zeros(count, bool)
        settled = np.zeros(count, bool)  # tied, and with nothing left open
        points: Indices
        for blocks in component.tied_blocks():
            tied[blocks] = True
            points = np.flatnonzero(np.isin(codes, blocks) & (component.sigma > 0))
            if not is_low_rank:
                _check_size(points, component.title())
            # Settled blocks are as good as one.
            settled[blocks] = is_settled(component, blocks)
            if settled[blocks[0]] and is_low_rank:
                pieces.append(settled_piece(component, blocks))
            elif settled[blocks[0]]:
                rho = given_correlations(component, blocks).rows
                pieces.append(
                    self._piece(component, points, rho, component.title(), False)
                )
            else:
                open_ties.append(blocks)
                self.overlapping.append((points, component.title()))

        # Every other block gets a root of its own: from its matrix, or from its shifts.
        for points, matrix in component.patches:
            block = codes[points[0]]
            name = component.place(block)
            rho = correlation(matrix, component.points[points], name)
            live = component.sigma[points] > 0
            if not settled[block]:
                rho = rho[np.ix_(live, live)]
                pieces.append(
                    self._piece(component, points[live], rho, name, tied[block])
                )
        if isinstance(component, Source):
            for piece in source_pieces(component):
                block = codes[piece.points[0]]
                if not settled[block]:
                    pieces.append(piece)
                    self.overlapping.append((piece.points, component.place(block)))

        root = Root.of(component, pieces)
        for blocks in open_ties:
            tie = find_tie(component, root, blocks, self.doubts)
            self.ties.append(tie._replace(blocks=blocks + self.blocks))
        self.roots.append(root._replace(owners=root.owners + self.blocks))
        self.blocks += count

    def _piece(
        self, component: Component, points: Indices, rho: Floats, name: str, tied: bool
    ) -> Piece:
        """Return the root of some points whose correlations `rho` are known.

        If nothing else adds to their errors, its inverse is their whitener.
        """
        alone = not (tied or self.shared[points].any())
        threshold = self.threshold if alone else None
        root, inverse = root_and_inverse(
            rho, component.sigma[points], name, threshold, self.doubts
        )
        if alone:
            self.whiteners.append(Piece(points, inverse))
        else:
            self.overlapping.append((points, name))
        return Piece(points, root.T)

    def joined(self) -> tuple[Sparse, Indices]:
        """Return L, and how many of its columns each block has."""
        roots = self.roots
        columns = stack(
            np.concatenate([root.points for root in roots]),
            np.concatenate([root.values for root in roots]),
            [piece for root in roots for piece in root.pieces],
            self.size,
        )
        owners = np.concatenate(
            [root.owners[: len(root.points)] for root in roots]
            + [root.owners[len(root.points) :] for root in roots]
        )
        if (np.diff(owners) < 0).any():
            columns = columns[np.argsort(owners, kind="stable")]
        return columns.T.tocsr(), np.bincount(owners, minlength=self.blocks)


def weighting_of(pieces: list[Piece], sigma: Floats) -> Weighting:
    """Return the weighting of points with errors `sigma`, of which some are correlated.

    Each piece is the whitener of some correlated points. Every other point gets the row
    1 / σ, and those rows come first.
    """
    lone = np.ones(len(sigma), bool)
    for points, _ in pieces:
        lone[points] = False
    clusters = []
    rank = int(lone.sum())
    for points, whitener in pieces:
        clusters.append(Cluster(points, rank + np.arange(len(whitener)), whitener))
        rank += len(whitener)
    whitener = stack(np.flatnonzero(lone), 1 / sigma[lone], pieces, len(sigma))
    return Weighting(whitener, clusters, sigma=None if pieces else sigma)


def _merge(blocks: list[tuple[Indices, str]], size: int) -> list[tuple[Indices, str]]:
    """Return the sets of points that overlapping blocks link, each with a name."""
    if not blocks:
        return []
    counts = np.array([len(points) for points, _ in blocks])
    points = np.concatenate([points for points, _ in blocks])
    owners = np.repeat(np.arange(len(blocks)), counts)
    holds = scipy.sparse.csr_array(
        (np.ones(len(points)), (owners, points)), (len(blocks), size)
    )
    return [
        (
            np.unique(np.concatenate([blocks[b][0] for b in linked])),
            " with ".join(list(dict.fromkeys(blocks[b][1] for b in linked))[:4]),
        )
        for linked in connected(holds @ holds.T)
    ]


def _partly_unknown(component: Component) -> list[Doubt]:
    if not isinstance(component, Matrix) or component.partly_nan is None:
        return []
    a, b = map(component.place, component.partly_nan)
    return [
        Doubt(
            "partly unknown entries",
            [Phrase(f"{a} and {b}")],
            f"The entries between {a} and {b} are partly NaN. All of them are taken as "
            "unknown, which is conservative.",
            "Leave out blocks to use each entry.",
        )
    ]


def _impossible_source(component: Component) -> list[Doubt]:
    """Return a doubt about an impossible source, whose fault other errors hide."""
    if not isinstance(component, Source):
        return []
    rho = given_correlations(component, np.arange(len(component.blocks.names))).rows
    if not len(rho) or is_positive(rho, -rounding_limit(len(rho))):
        return []
    return [
        Doubt(
            "impossible source",
            [Phrase(component.title())],
            f"The correlations of {component.title()} cannot exist: their matrix has "
            f"the eigenvalue {np.linalg.eigvalsh(rho)[0]:.2g}. The total covariance is "
            "used as it is, and may be too small.",
            "Check the signs, or give a range.",
        )
    ]


def _check_size(points: Indices, name: str) -> None:
    if len(points) > MAX_DENSE:
        raise ValueError(
            f"The assumed correlations of {name} link {len(points)} points, which "
            f"must be held as one dense matrix; the limit is {MAX_DENSE}. Fit such a "
            "shift as a parameter with a constraint, or give it as a source "
            "with at most 200 blocks, beside error bars on every point."
        )


def pool(knowledge: Knowledge) -> tuple[tuple[Component, ...], dict[int, Floats]]:
    """Return components with the same sum, and the matrices of those that were added.

    Published matrices per source are often differences, or rounded one by one, and so
    no covariances on their own. Where nothing about them is unknown, only their sum
    matters. The first of these becomes their sum, and the others have no errors.
    """
    components = list(knowledge.components)
    size = len(knowledge.total)
    complete = [
        i
        for i, component in enumerate(components)
        if component.is_complete and not component.rule and component.axis is None
    ]
    if len(complete) < 2 or size > MAX_DENSE:
        return knowledge.components, {}
    if all(_is_positive(components[i]) for i in complete):
        return knowledge.components, {}
    matrices = {i: _matrix(components[i], knowledge.total) for i in complete}
    parts = [components[i] for i in complete]
    total = known_errors(np.sum(list(matrices.values()), axis=0)).component
    names = [
        component.name or f"component {i}"
        for i, component in zip(complete, parts, strict=True)
    ]
    total = replace(
        total,
        points=parts[0].points,
        known=all(component.known for component in parts),
        name=" + ".join(names),
    )
    nothing = ErrorBars(
        sigma=np.zeros(size),
        points=total.points,
        blocks=total.blocks,
        groups=total.groups,
        name=total.name,
        known=True,
    )
    for i in complete:
        components[i] = total if i == complete[0] else nothing
    return tuple(components), matrices


def _is_positive(component: Component) -> bool:
    matrices = [matrix for _, matrix in component.patches]
    if component.has_middle:
        matrices = [component.covariance(np.arange(len(component)))]
    for matrix in matrices:
        variances = np.diagonal(matrix)
        sigma = np.sqrt(np.where(variances > 0, variances, np.abs(matrix).max() or 1))
        if not is_positive(matrix / sigma / sigma[:, None]):
            return False
    return True


def _matrix(component: Component, total: Floats) -> Floats:
    """Return a component's matrix, checked against the total errors."""
    matrix = component.covariance(np.arange(len(component)))
    scale = np.maximum(total, np.abs(np.nan_to_num(matrix / total)).max(1))
    checked: Floats = (
        correlation(matrix, component.points, component.title(), scale) * scale
    )
    return np.asarray(checked * scale[:, None])
