"""The three kinds of `Component`: error bars, a matrix, and a source."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..._linalg import connected, members
from ..._types import Floats, Indices, Sparse
from .component import Component, Patch
from .group_labels import UNGROUPED
from .range import UNKNOWN, among


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorBars(Component):
    """Errors that are uncorrelated between the points of a block."""

    @property
    def kind(self) -> str:
        return "known errors" if self.known else "errors"

    @property
    def is_diagonal(self) -> bool:
        return True

    def covariance(self, points: Indices) -> Floats:
        return np.diag(self.sigma[points] ** 2)

    def tied_blocks(self) -> list[Indices]:
        return []


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrix(ErrorBars):
    """Error bars with correlations. Only the parts that have any are held densely."""

    inside: tuple[Patch, ...] = ()  # the entries inside blocks
    between: Floats | None = None  # N × N: those between blocks, which are the middle
    partly_nan: tuple[int, int] | None = None  # blocks whose known entries are unused

    @property
    def patches(self) -> tuple[Patch, ...]:
        return self.inside

    @property
    def has_middle(self) -> bool:
        return self.between is not None

    @property
    def is_diagonal(self) -> bool:
        return not (self.inside or self.has_middle)

    def covariance(self, points: Indices) -> Floats:
        matrix = super().covariance(points)
        if self.between is not None:
            matrix += self.between[np.ix_(points, points)]
        for own, patch in self.inside:
            if own[0] in points:
                at = np.searchsorted(points, own)
                matrix[np.ix_(at, at)] = patch
        return matrix

    def tied_blocks(self) -> list[Indices]:
        if self.between is None:
            return []
        codes = self.blocks.codes
        count = len(self.blocks.names)
        rows, columns = np.nonzero(self.between)
        links = np.zeros((count, count), bool)
        links[codes[rows], codes[columns]] = True
        return [blocks for blocks in connected(links) if len(blocks) > 1]

    def scaled(self, factors: Floats) -> Matrix:
        inside = tuple(Patch(p, scaled_matrix(m, factors[p])) for p, m in self.inside)
        between = None if self.between is None else scaled_matrix(self.between, factors)
        bars = cast(Matrix, super().scaled(factors))
        return replace(bars, inside=inside, between=between)

    def select(self, index: Indices) -> Matrix:
        position = np.full(len(self), -1)
        position[index] = np.arange(len(index))
        inside: list[Patch] = []
        for points, matrix in self.inside:
            used = np.flatnonzero(position[points] >= 0)
            used = used[np.argsort(position[points[used]])]
            inside += as_patches(position[points[used]], matrix[np.ix_(used, used)])
        bars = cast(Matrix, super().select(index))
        partly_nan = None
        if self.partly_nan:
            names = [self.blocks.names[block] for block in self.partly_nan]
            if set(names) <= set(bars.blocks.names):
                first, second = map(bars.blocks.names.index, names)
                partly_nan = first, second
        between = None if self.between is None else self.between[np.ix_(index, index)]
        return replace(
            bars, inside=tuple(inside), between=between, partly_nan=partly_nan
        )

    def with_nothing_known(self) -> Matrix:
        return replace(self, correlation=UNKNOWN, between=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Source(Component):
    """One systematic effect, which moves all points of a block together."""

    signs: Floats  # of each point's shift

    @property
    def kind(self) -> str:
        return "source"

    @property
    def shifts(self) -> Floats:
        return self.sigma * self.signs

    @property
    def has_middle(self) -> bool:
        return bool(np.any(self.correlation.middle))

    @property
    def is_diagonal(self) -> bool:
        return len(self.blocks.names) == len(self) and not self.has_middle

    @property
    def is_shared_source(self) -> bool:
        return not self.is_diagonal

    def title(self) -> str:
        return "a source" if self.name is None else repr(self.name)

    def covariance(self, points: Indices) -> Floats:
        codes = self.blocks.codes[points]
        groups = self.groups.codes[codes]
        shifts = self.shifts[points]
        middle = among(self.correlation.middle, codes) * (groups[:, None] == groups)
        return np.where(codes[:, None] == codes, 1, middle) * shifts * shifts[:, None]

    def tied_blocks(self) -> list[Indices]:
        if not self.has_middle:
            return []
        live = self.live_blocks
        middle = self.correlation.middle
        if isinstance(middle, np.ndarray):
            sets = connected((middle != 0) & live & live[:, None])
        else:
            sets = [i[live[i]] for i in members(self.groups.codes - UNGROUPED)]
        return [blocks for blocks in sets if len(blocks) > 1]

    def scaled(self, factors: Floats) -> Source:
        source = cast(Source, super().scaled(factors))
        return replace(source, signs=self.signs * np.sign(factors))

    def select(self, index: Indices) -> Source:
        return replace(cast(Source, super().select(index)), signs=self.signs[index])


def scaled_matrix(matrix: Floats, factors: Floats) -> Floats:
    """Return a covariance with each point's error times its factor."""
    return matrix * factors * factors[:, None]


def signed_root(matrix: Floats | Sparse) -> Floats:
    """Return a matrix's standard deviations, negative for a negative variance."""
    variance = matrix.diagonal()
    root: Floats = np.sign(variance) * np.sqrt(np.abs(variance))
    return root


def as_patches(points: Indices, matrix: Floats) -> list[Patch]:
    """Return the patch of a matrix, or none if it is diagonal."""
    is_diagonal = np.count_nonzero(matrix) == np.count_nonzero(np.diagonal(matrix))
    return [] if is_diagonal else [Patch(points, matrix)]
