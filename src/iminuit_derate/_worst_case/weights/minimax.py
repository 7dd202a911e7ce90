"""The best weights of one estimate, where its worst case has no closed form.

Kind: bound, with a lower bound beside it that no weights can beat.

Runs after `shares`, from its weights.

Method: with z the estimate's loadings, any Y ⪰ z zᵀ proves zᵀ C z ≤ Σ Y × C. Minimising
the largest such sum over Y and the weights together is a semidefinite programme, solved
by ADMM. Its dual is the admissible covariance with the largest least-squares variance.
"""

from typing import NamedTuple

import numpy as np

from ..._covariance import Coupling, Range
from ..._linalg import positive_part
from ..._types import Floats
from ..common import RELAXATION, Splitting

_BUDGET = 3e10  # operations, summed over all steps

_TURN = 20  # steps between two looks at the gap
_MOST_TURNS = 300


class Minimax(NamedTuple):
    """The best whitened weights found."""

    weights: Floats
    variance: float  # which they cannot exceed
    least: float  # a variance that no weights can beat


def minimax(
    coupling: Coupling,
    basis: Floats,
    start: Minimax,
    range_scale: float,
    tolerance: float,
    work: float,
) -> Minimax:
    """Improve unbiased weights until the relative gap is below `tolerance`.

    `work` is the rough number of operations in one step.
    """
    state = _Programme(coupling, basis, start.weights, range_scale)
    scale = range_scale * state.unit**2
    best = state.move
    upper = start.variance / scale
    lower = start.least / scale
    for _ in range(int(np.clip(_BUDGET / (_TURN * work), 10, _MOST_TURNS))):
        for _ in range(_TURN):
            state.step()
        proved = state.upper_bound()
        if proved < upper:
            best = state.move
            upper = proved
        lower = max(lower, state.lower_bound())
        if upper - lower < tolerance * upper:
            break
        state.balance()
    weights = start.weights + state.unit * state.free @ best
    return Minimax(weights, scale * upper, scale * lower)


class _Programme:
    """The iteration on the matrices [[Y, z], [zᵀ, 1]] ⪰ 0, one for each group.

    The weights are `start` plus a `move` among the `free` directions, which keep them
    unbiased. Loads have a column for `start`, and then one for each of those.
    """

    def __init__(
        self, coupling: Coupling, basis: Floats, start: Floats, range_scale: float
    ) -> None:
        admissible = coupling.admissible
        groups = coupling.admissible.groups
        limits = [
            Range(
                g.square(), admissible.correlations(g), sizes=admissible.sizes[g.blocks]
            )
            for g in groups
        ]
        assumed = [admissible.correlations(group, assumed=True) for group in groups]
        self.truth = Splitting(limits, assumed)
        self.free = np.linalg.qr(basis, "complete")[0][:, basis.shape[1] :]
        self.unit = float(np.linalg.norm(start))
        directions = np.column_stack([start / self.unit, self.free])
        loadings = coupling.loadings(directions)
        size = self.truth.range.size
        settled = loadings[admissible.settled]
        self.known = (
            settled.T @ settled + (1 / range_scale - 1) * directions.T @ directions
        )
        self.loadings = np.zeros((len(groups), size, loadings.shape[1]))
        for padded, group in zip(self.loadings, groups, strict=True):
            variables = admissible.variables_of(group.blocks)
            padded[: len(variables)] = loadings[variables]
        self.flat = self.loadings.reshape(-1, loadings.shape[1])
        self.move = np.zeros(self.free.shape[1])
        column = np.pad(self.loadings[..., 0], ((0, 0), (0, 1)), constant_values=1)
        self.cone: Floats = column[:, :, None] * column[:, None]
        self.before: Floats = self.cone
        self.proof: Floats = self.cone
        self.dual: Floats = np.zeros_like(self.cone)
        self._set_penalty(size**0.5)

    def _set_penalty(self, penalty: float) -> None:
        """Solve for the best move once, as a linear function of the wanted loadings."""
        self.penalty = penalty
        matrix = self.known + penalty * self.flat.T @ self.flat
        sides = np.column_stack([-matrix[1:, 0], penalty * self.flat[:, 1:].T])
        self._solution = np.linalg.solve(matrix[1:, 1:], sides)

    def _estimate(self) -> Floats:
        return np.concatenate([[1], self.move])

    def step(self) -> None:
        """Move the proof and the weights, and then project onto the cone."""
        wanted = self.cone - self.dual
        self.move = (
            self._solution[:, 0] + self._solution[:, 1:] @ wanted[:, -1, :-1].ravel()
        )
        truth = self.truth.range.nearest(self.penalty * wanted[:, :-1, :-1])
        self.truth.cone = truth[None]
        self.proof = np.ones_like(wanted)
        self.proof[:, :-1, :-1] = wanted[:, :-1, :-1] - truth / self.penalty
        self.proof[:, -1, :-1] = self.proof[:, :-1, -1] = (
            self.loadings @ self._estimate()
        )
        joint = self.cone + RELAXATION * (self.proof - self.cone) + self.dual
        self.before = self.cone
        self.cone = positive_part(joint)
        self.dual = joint - self.cone

    def balance(self) -> None:
        """Keep the errors of the proof and of the covariance alike."""
        primal = np.linalg.norm(self.proof - self.cone) * np.linalg.norm(self.dual)
        dual = np.linalg.norm(self.cone - self.before) * np.linalg.norm(self.cone)
        if primal > 5 * dual:
            ratio = 2.0
        elif dual > 5 * primal:
            ratio = 0.5
        else:
            return
        if 1e-4 < ratio * self.penalty < 1e6:
            self.dual /= ratio
            self._set_penalty(ratio * self.penalty)

    def upper_bound(self) -> float:
        """Return a variance that the current weights cannot exceed."""
        allowed = self.truth.range
        loadings = self.proof[:, -1, :-1]
        proof = np.where(allowed.unknown, 0, self.proof[:, :-1, :-1])
        # Y + lack × 1 ⪰ z zᵀ, so an unfinished iteration is a proof too.
        lack = -np.linalg.eigvalsh(proof - loadings[:, :, None] * loadings[:, None])[
            :, 0
        ]
        groups = allowed.largest(proof) + allowed.size * np.maximum(lack, 0)
        return float(self._estimate() @ self.known @ self._estimate() + groups.sum())

    def lower_bound(self) -> float:
        """Return the least-squares variance under an admissible covariance."""
        correlated = (self.truth.admissible()[0] @ self.loadings).reshape(
            self.flat.shape
        )
        matrix = self.known + self.flat.T @ correlated
        move = np.linalg.lstsq(matrix[1:, 1:], matrix[1:, 0], rcond=1e-13)[0]
        return float(matrix[0, 0] - matrix[0, 1:] @ move)
