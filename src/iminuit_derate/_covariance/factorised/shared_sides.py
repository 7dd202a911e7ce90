"""The map between real and symmetric differences, where points are correlated.

Scaling a point's whole residual is right only if its error is correlated with no
other's. Otherwise each component s must act on its own share. Of a symmetric residual
e it takes e_s = V_s V⁻¹ e, with V = Σ V_s the covariance of the mean sides. Its two
sides turn that into the real shift f_s(e_s), and the real residual is d = Σ f_s(e_s).
Newton's method solves this for e.

Each V_s V⁻¹ is held as diag(a_s) + U_s Z, with one Z for all. In a dense cluster, Z is
V⁻¹. With low-rank sources it has only a row for each of their variables, so that
Woodbury's identity solves Newton's equations in a time that is linear in the points.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._formatting import Phrase
from ..._types import Flags, Floats, Indices
from ..._warnings import Doubt
from ..declared import Asymmetry, Component, Knowledge
from .residuals import Patchwork, ResidualMap
from .sides import Sides
from .weighting import Cluster, Weighting

_MOST_SKEW = 0.6 + 1e-9  # of a shared error, whose sides are then 4 times apart
_LEAST_SIDE = 0.05  # of the other one: with none at all, d would jump
_SOLVED = 1e-12  # errors
_MOST_NEWTON_STEPS = 60
_MOST_HALVINGS = 20


class _Share(NamedTuple):
    """One component with two sides."""

    rows: Indices  # the points at which it has them
    own: Floats  # a_s, on those rows
    shared: Floats  # U_s, on those rows
    sides: Sides


class _Slopes(NamedTuple):
    """The matrix diag(diagonal) + left @ right."""

    diagonal: Floats
    left: Floats
    right: Floats

    def solve(self, columns: Floats) -> Floats:
        """Return its inverse times a vector, or times each column."""
        plain = (columns.T / self.diagonal).T
        left = self.left / self.diagonal[:, None]
        inner = np.eye(len(self.right)) + self.right @ left
        return np.asarray(plain - left @ np.linalg.solve(inner, self.right @ plain))


@dataclass(frozen=True, eq=False)
class SharedSides(ResidualMap):
    """The map for a cluster of correlated points with asymmetric errors."""

    shares: list[_Share]
    mixer: Floats  # Z
    total: Floats  # each point's error
    larger: Floats  # and its larger side
    is_linear = False

    def real(self, e: Floats) -> Floats:
        d = e.copy()
        for (rows, _, _, sides), part in zip(self.shares, self._parts(e), strict=True):
            d[rows] += sides.real(part) - part
        return d

    def _parts(self, e: Floats) -> list[Floats]:
        """Return each component's part e_s of a symmetric residual, on its rows."""
        mixed = self.mixer @ e
        return [own * e[rows] + shared @ mixed for rows, own, shared, _ in self.shares]

    def _slopes(self, e: Floats) -> _Slopes:
        """Return ∂d/∂e."""
        diagonal = np.ones(len(e))
        left = np.zeros(self.mixer.shape[::-1])
        for (rows, own, shared, sides), part in zip(
            self.shares, self._parts(e), strict=True
        ):
            gains = 1 / sides.stretch(sides.real(part)) - 1
            diagonal[rows] += gains * own
            left[rows] += gains[:, None] * shared
        return _Slopes(diagonal, left, self.mixer)

    def _solve(self, d: Floats) -> Floats | None:
        """Return e, or None if it is not found."""

        def distance(e: Floats) -> float:
            return float(np.linalg.norm((self.real(e) - d) / self.total))

        e = d
        missed = distance(e)
        enough = _SOLVED * (1 + np.abs(d / self.total).max()) * len(d)
        for _ in range(_MOST_NEWTON_STEPS):
            if missed <= enough or not np.isfinite(missed):
                return e
            try:
                step = self._slopes(e).solve(d - self.real(e))
            except np.linalg.LinAlgError:
                return None
            for _ in range(_MOST_HALVINGS):
                if (nearer := distance(e + step)) < missed:
                    break
                step = step / 2
            e = e + step  # even without a gain, which takes it past a kink
            missed = distance(e) if nearer >= missed else nearer
        return None

    def _slopes_at(self, d: Floats) -> _Slopes:
        """Return ∂d/∂e at a real difference."""
        e = self._solve(d)
        if e is None:
            return _Slopes(self.larger / self.total, 0 * self.mixer.T, self.mixer)
        return self._slopes(e)

    def symmetric(self, d: Floats) -> Floats:
        e = self._solve(d)
        return d * (self.total / self.larger) if e is None else e

    def stretched(self, d: Floats, slopes: Floats) -> Floats:
        return self._slopes_at(d).solve(slopes)

    def pulled_back(self, d: Floats, weights: Floats) -> Floats:
        diagonal, left, right = self._slopes_at(d)
        return _Slopes(diagonal, right.T, left.T).solve(weights)

    def is_solved(self, d: Floats) -> bool:
        return self._solve(d) is not None


def without_extreme_sides(knowledge: Knowledge, doubts: list[Doubt]) -> Knowledge:
    """Return the errors with the larger side for both, if a shared one is lopsided."""
    components = list(knowledge.components)
    for i, component in enumerate(components):
        if component.asymmetry is None or component.is_diagonal:
            continue
        skew, rule = component.asymmetry
        extreme = np.abs(skew) > _MOST_SKEW
        if extreme.any():
            doubts.append(
                Doubt(
                    "lopsided shared error",
                    [Phrase(component.title())],
                    f"The asymmetric errors of {component.title()} are shared between "
                    "points, and their sides are more than 4 times apart, first at "
                    f"point {component.points[extreme.argmax()]}. There the larger "
                    "side is used for both.",
                    "To do better, fit the effect as a parameter with a constraint.",
                    figures=(i,),
                )
            )
            wider = component.scaled(np.where(extreme, 1 + np.abs(skew), 1))
            components[i] = replace(
                wider, asymmetry=Asymmetry(np.where(extreme, 0, skew), rule)
            )
    return replace(knowledge, components=tuple(components)) if doubts else knowledge


def residual_map(
    knowledge: Knowledge,
    components: Sequence[Component],
    weighting: Weighting,
    covariance: Callable[[Indices, int], Floats],
) -> ResidualMap:
    """Return the map of one data set, given each component's covariance."""
    rule = knowledge.rule
    if rule is None:
        return ResidualMap()
    minus, plus = knowledge.bars
    if not weighting.clusters:
        return Sides(minus, plus, knowledge.total, rule)
    patches: list[tuple[Indices, ResidualMap]] = []
    lone = np.ones(len(minus), bool)
    for cluster in weighting.clusters:
        points = cluster.points
        lone[points] = False
        units = np.outer(knowledge.total[points], knowledge.total[points])
        matrices = [units * covariance(points, s) for s in range(len(components))]
        inverse = cluster.whitener.T @ cluster.whitener
        if shares := _shares(cluster, components, matrices, rule):
            larger = np.maximum(minus, plus)[points]
            patches.append(
                (points, SharedSides(shares, inverse, knowledge.total[points], larger))
            )
    own = Sides(minus[lone], plus[lone], knowledge.total[lone], rule)
    return Patchwork([(np.flatnonzero(lone), own), *patches])


def _shares(
    cluster: Cluster,
    components: Sequence[Component],
    matrices: Sequence[Floats],
    rule: str,
) -> list[_Share]:
    """Return each component that has two sides, with its share V_s V⁻¹ of a residual.

    The errors that belong to one point alone are added up first, and count as one
    component.
    """
    size = len(cluster.points)
    parts = []
    own_bars = np.zeros((2, size))
    own_variances = np.zeros(size)
    for component, matrix in zip(components, matrices, strict=True):
        bars = component.bars[:, cluster.points]
        is_shared = np.count_nonzero(matrix, axis=1) > 1
        parts.append((matrix, bars * is_shared))
        own_bars = np.hypot(own_bars, bars * ~is_shared)
        own_variances += np.diagonal(matrix) * ~is_shared
    own_bars = np.maximum(own_bars, _LEAST_SIDE * own_bars.max(0))
    shares = []
    for matrix, (minus, plus) in [*parts, (np.diag(own_variances), own_bars)]:
        rows = np.flatnonzero(minus != plus)
        if len(rows):
            sides = Sides(minus[rows], plus[rows], np.sqrt(matrix[rows, rows]), rule)
            shares.append(_Share(rows, np.zeros(len(rows)), matrix[rows], sides))
    return shares


def low_rank_map(
    knowledge: Knowledge, weighting: Weighting, roots: Mapping[int, Floats]
) -> ResidualMap:
    """Return the map of a data set whose shared sources have the low-rank form.

    `roots` has a matrix B_s for each of those components, with V_s = B_s B_sᵀ.
    """
    rule = knowledge.rule
    if rule is None:
        return ResidualMap()
    columns = np.hstack(list(roots.values()))
    mixer = weighting.weights(weighting.whiten(columns)).T  # Bᵀ V⁻¹
    owner = np.repeat(list(roots), [root.shape[1] for root in roots.values()])
    size = len(columns)

    # What is not a shared source's is the points' own. That is the rest of a residual.
    parts = []
    own_bars = np.zeros((2, size))
    own_variances = np.zeros(size)
    all_shared = np.zeros_like(columns)
    for s, component in enumerate(knowledge.components):
        shared = columns * (owner == s)
        is_shared = _moves_others(shared)
        shared = shared * is_shared[:, None]
        all_shared += shared
        parts.append((0.0, shared, component.bars * is_shared, component.sigma))
        own_bars = np.hypot(own_bars, component.bars * ~is_shared)
        own_variances += component.sigma**2 * ~is_shared
    own_bars = np.maximum(own_bars, _LEAST_SIDE * own_bars.max(0))
    parts.append((1.0, -all_shared, own_bars, np.sqrt(own_variances)))

    shares = []
    for own, shared, (minus, plus), sigma in parts:
        rows = np.flatnonzero(minus != plus)
        if len(rows):
            sides = Sides(minus[rows], plus[rows], sigma[rows], rule)
            shares.append(_Share(rows, np.full(len(rows), own), shared[rows], sides))
    return SharedSides(shares, mixer, knowledge.total, knowledge.bars.max(0))


def _moves_others(root: Floats) -> Flags:
    """Return which points a source with this root moves together with other points."""
    moves = root != 0
    return np.asarray((moves & (moves.sum(0) > 1)).any(1))
