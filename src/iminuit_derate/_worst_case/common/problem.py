"""The statistic's weights as an exact function of the rows G of a scenario.

With F the loadings on a space, the statistic is Σ d_i χ²₁, where d are the eigenvalues
of Fᵀ G Gᵀ F. `RowProblem` diagonalises that matrix. `ColumnProblem` takes Gᵀ F Fᵀ G,
which has the same eigenvalues and is far smaller for the residuals of large blocks.
Weights that no open correlation can change are *passive*.

`Bounds` poses one problem per space, and all searches work on it. Arrays of G have one
leading axis, for the starts of a search.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._linalg import eigh, ranks
from ..._progress import tick
from ..._statistics import Spectrum
from ..._types import Flags, Floats, Indices
from .scenario import BlockRotation, Scenario, layered
from .space import Space
from .target import Target

# A group's layers that a search may rearrange. Of many, few matter: two of each kind.
_KEPT_LAYERS = 16
_MOST_LAYERS = 40
_PASSIVE_LEAD = 20  # layers with this many times G's variance hide its maxima
_LEAST_WEIGHT = 1e-9  # rounding can leave an eigenvalue below zero
_LEAST_SLOPE = 1e-12  # and a rough slope too, though every weight adds to the tail
_NO_VARIANCE = 1e-13  # an eigenvalue of whitened errors that is rounding


class Push(NamedTuple):
    """The score of each start, and how to raise it."""

    scores: Floats
    pull: Floats  # the gradient with respect to G, up to a positive factor
    inertia: Floats  # the part of pull · G that each row exerts on itself


class RowProblem:
    """Any space, given by the loadings of the variables with unknown correlations."""

    def __init__(
        self,
        rotation: BlockRotation,
        loadings: Floats,
        base: Floats,
        passive: Spectrum,
        directions: int,
        is_orthogonal: bool,
    ) -> None:
        self.rotation = rotation
        self.loadings = loadings  # F: a row per active variable, a column per direction
        self.base = base  # the covariance along those directions from known errors
        self.passive = passive  # the weights that no open correlation reaches
        self.directions = directions  # how many the model has
        self.is_orthogonal = is_orthogonal  # as `Coupling.orthogonal`
        self.rank = len(base)
        self.explicit = rotation.active  # how many rows of G each block has
        self.depth = int(self.explicit.max())
        # At a maximum the rows of G lie in the span of the rows of Fᵀ G.
        self.most_normals = max(min(self.rank, len(loadings)), self.depth)

    def with_loadings(self, loadings: Floats, base: Floats) -> "RowProblem":
        """Return the same blocks with other loadings, and other known errors."""
        return RowProblem(
            self.rotation,
            loadings,
            base,
            self.passive,
            self.directions,
            self.is_orthogonal,
        )

    @cached_property
    def _by_group(self) -> tuple[Indices, Flags, Floats]:
        """The rows of each group, padded to the same number, and their loadings."""
        counts = np.bincount(self.rotation.group, self.explicit).astype(int)
        used = np.arange(counts.max()) < counts[:, None]
        rows = (np.cumsum(used) - 1).reshape(used.shape)
        return rows, used, self.loadings[rows] * used[..., None]

    def allowed(self, normals: int) -> Flags:
        """Return which entries of G may be used, for so many normals per group."""
        return np.ones((len(self.loadings), normals), bool)

    def work(self, normals: int) -> float:
        """Return the rough number of operations in `push`, for one start."""
        count, rank = self.loadings.shape
        return float(rank * (3 * rank**2 + count * (normals + rank)))

    def is_mostly_passive(self, normals: int) -> bool:
        """Return False: a few variables may carry large weights."""
        return False

    def spectrum(self, scenario: Scenario) -> Spectrum:
        """Return the weights of the statistic under a scenario."""
        return Spectrum.of(np.linalg.eigvalsh(self.matrix(scenario))).plus(self.passive)

    def matrix(self, scenario: Scenario) -> Floats:
        """Return the matrix whose eigenvalues are the weights."""
        moved = scenario.spread.T @ self.loadings
        matrix: Floats = self.base + moved.T @ moved
        return matrix

    def push(self, rows: Floats, target: Target) -> Push:
        """Score several G and return their gradients."""
        index, used, loadings = self._by_group  # each group has normals of its own
        moved = loadings.swapaxes(1, 2) @ rows[:, index]
        flat = moved.swapaxes(1, 2).reshape(len(rows), self.rank, -1)
        matrix = self.base + flat @ flat.swapaxes(1, 2)
        scores, slope = steer(matrix, self.passive, target)
        weighted = self.loadings @ slope
        inertia = np.einsum("sij,ij->si", weighted, self.loadings)
        return Push(scores, (weighted[:, index] @ moved)[:, used], inertia)


class ColumnProblem:
    """Residuals where every point has its error from one component.

    Then F Fᵀ = 1 - B Bᵀ, with B the loadings on the model's directions. Most variables
    have none, and are best left in layers.
    """

    def __init__(self, space: Space) -> None:
        admissible = space.admissible
        loadings = space.coupling.loadings(space.directions)
        self.rotation = rotation = BlockRotation(
            admissible, loadings[admissible.unsettled]
        )
        self.directions = max(loadings.shape[1], 1)  # of the model
        self._settled = np.asarray(np.linalg.qr(loadings[admissible.settled], mode="r"))
        self._ones = Spectrum.of([1], len(admissible.settled) - len(self._settled))
        groups = np.split(rotation.sizes, np.flatnonzero(np.diff(rotation.group)) + 1)
        kept = [_kept_layers(sizes, loadings.shape[1]) for sizes in groups]
        self.explicit = np.concatenate(kept)
        self._depths = np.array([counts.max() for counts in kept])
        self._totals = np.array([counts.sum() for counts in kept])
        self.depth = int(self._depths.max())
        self.most_normals = int(self._totals.max())
        self.loadings = self._padded(self.explicit)
        self.passive = self._passive(self.explicit)

    def _padded(self, explicit: Indices) -> Floats:
        loadings = np.zeros((explicit.sum(), self.rotation.loadings.shape[1]))
        active = ranks(explicit) < np.repeat(self.rotation.active, explicit)
        loadings[active] = self.rotation.loadings
        return loadings

    def _passive(self, explicit: Indices) -> Spectrum:
        remaining = self.rotation.sizes - explicit
        return layered(remaining, self.rotation.group).plus(self._ones)

    def _widths(self, normals: int) -> Indices:
        widths: Indices = np.minimum(self._depths + normals - self.depth, self._totals)
        return widths

    def allowed(self, normals: int) -> Flags:
        """Return which entries of G may be used: each group has its own columns."""
        widths = self._widths(normals)
        columns = np.repeat(np.arange(len(widths)), widths)
        same: Flags = np.repeat(self.rotation.group, self.explicit)[:, None] == columns
        return same

    def work(self, normals: int) -> float:
        """Return the rough number of operations in `push`, for one start."""
        width = float(self._widths(normals).sum() + len(self._settled))
        return width**2 * (3 * width + 2 * len(self.loadings))

    def is_mostly_passive(self, normals: int) -> bool:
        """Return whether the layers so outweigh G that local maxima hardly differ."""
        fixed = self.passive.weights**2 @ self.passive.counts
        return bool(
            fixed
            > _PASSIVE_LEAD * normals * np.bincount(self.rotation.group).max() ** 2
        )

    def evenest(self, normals: int) -> Spectrum:
        """Return the weights if G could spread its variance evenly over its normals."""
        widths = self._widths(normals)
        settled = Spectrum.of([1], len(self._settled))
        return (
            Spectrum.of(self._totals / widths, widths).plus(settled).plus(self.passive)
        )

    def _matrix(self, gram: Floats, fitted: Floats) -> tuple[Floats, Floats]:
        """Return Gᵀ G - H Hᵀ and H = Gᵀ B, with the known errors as further normals."""
        starts, width, _ = gram.shape
        if not len(self._settled):
            return gram - fitted @ fitted.swapaxes(1, 2), fitted
        settled = np.broadcast_to(self._settled, (starts, *self._settled.shape))
        fitted = np.concatenate([fitted, settled], axis=1)
        matrix = -fitted @ fitted.swapaxes(1, 2)
        matrix[:, :width, :width] += gram
        matrix[:, width:, width:] += np.eye(len(self._settled))
        return matrix, fitted

    def spectrum(self, scenario: Scenario) -> Spectrum:
        """Return the weights of the statistic under a scenario."""
        spread = scenario.spread
        fitted = spread.T @ self._padded(scenario.explicit)
        gram = spread.T @ spread
        gram = gram if isinstance(gram, np.ndarray) else gram.toarray()
        matrix = self._matrix(gram[None], fitted[None])[0]
        values = np.linalg.eigvalsh(matrix[0])
        return Spectrum.of(values).plus(self._passive(scenario.explicit))

    def push(self, rows: Floats, target: Target) -> Push:
        """Score several G and return their gradients."""
        width = rows.shape[2]
        columns = rows.swapaxes(1, 2)
        matrix, fitted = self._matrix(columns @ rows, columns @ self.loadings)
        scores, slope = steer(matrix, self.passive, target)
        weighted = rows @ slope[:, :width, :width]
        pull = weighted - self.loadings @ (fitted.swapaxes(1, 2) @ slope[:, :, :width])
        unfitted = 1 - np.einsum("ij,ij->i", self.loadings, self.loadings)
        return Push(scores, pull, unfitted * np.einsum("sij,sij->si", weighted, rows))


SearchProblem = RowProblem | ColumnProblem


def steer(matrix: Floats, passive: Spectrum, target: Target) -> tuple[Floats, Floats]:
    """Return the scores of matrices' eigenvalues, and the gradients in the matrices."""
    tick()
    values, vectors = eigh(matrix)
    count = values.shape[1]
    spectra = Spectrum(np.maximum(values, _LEAST_WEIGHT), np.ones(count)).plus(passive)
    scores, slopes = target.steer(spectra)
    slopes = np.maximum(slopes[:, :count], _LEAST_SLOPE)
    slopes /= slopes[:, -1:]  # only the direction of a gradient is used
    return scores, (vectors * slopes[:, None]) @ vectors.swapaxes(1, 2)


def has_columns(space: Space) -> bool:
    """Return whether a space can be posed as a `ColumnProblem`."""
    plain = space.coupling.orthogonal and not space.admissible.patterned
    return space.complement and plain


def row_problem(space: Space) -> RowProblem:
    """Return a space as a `RowProblem`, cut to what unknown correlations can reach."""
    rotation = BlockRotation(space.admissible, _open_loadings(space))
    loadings = rotation.loadings
    rank = loadings.shape[1]
    if space.complement:
        total: Floats = np.eye(rank)
    else:
        total = space.coupling.assumed_covariance(space.directions)
    # What the open variables do not give under the assumption is from known errors.
    correlated = space.admissible.ties.times(loadings, rotation.variables, assumed=True)
    return RowProblem(
        rotation,
        loadings,
        base=total - loadings.T @ correlated,
        passive=Spectrum.of([1], space.rank - rank),
        directions=max(space.directions.shape[1], 1),
        is_orthogonal=space.coupling.orthogonal,
    )


def _open_loadings(space: Space) -> Floats:
    """Return the loadings on a space of the variables with open correlations."""
    coupling = space.coupling
    variables = space.admissible.unsettled
    if not space.complement or len(variables) >= len(space.directions):
        return coupling.loadings(space.spanned().directions)[variables]
    # Few variables reach few of the residuals. Any F with F Fᵀ = Tᵀ T - B Bᵀ will do,
    # where B holds their loadings on the model's directions.
    fitted = coupling.loadings(space.directions)[variables]
    gram = coupling.weighting.gram(space.admissible.root[:, variables])
    values, vectors = eigh(gram - fitted @ fitted.T)
    count = np.clip((values > _NO_VARIANCE).sum(), 1, space.rank)
    loadings: Floats = vectors[:, -count:] * np.sqrt(np.maximum(values[-count:], 0))
    return loadings


def _kept_layers(sizes: Indices, directions: int) -> Indices:
    """Return how many variables of each block of a group a search should move.

    Layers that hold the same blocks are alike, so a few of each kind are enough.
    """
    wanted = max(2 * directions, 1)
    # The layers between two block sizes are of one kind.
    edges, kind = np.unique(sizes, return_inverse=True)
    widths = np.diff(edges, prepend=0)
    needed = np.clip(wanted - (edges - widths), 0, widths)
    is_deep = edges[-1] > _MOST_LAYERS
    # Keep `cap` layers of each kind, and as many as are needed for the loadings.
    for cap in range(wanted, -1, -1):
        kept = np.maximum(needed, np.minimum(widths, cap))
        limit = _KEPT_LAYERS if cap > 2 and is_deep else _MOST_LAYERS
        if kept.sum() <= limit:
            break
    counts: Indices = np.cumsum(kept)[kind]
    return counts
