"""Values that each measure one parameter directly, as a Gaussian constraint does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._covariance import Covariance
from ..._inference import Options
from ..._linalg import diagonal_blocks, quickest
from ..._types import Floats, Indices, Sparse
from .dataset import Dataset


@dataclass(frozen=True, eq=False)
class Constants:
    """The model in which each point, numbered by x, measures one parameter."""

    measured: Indices
    x_is_index: ClassVar[bool] = True  # so a plot draws no curve

    def __call__(self, x: Floats, *values: float) -> Floats:
        return np.asarray(np.take(values, self.measured[np.rint(x).astype(int)]))


class Constraint(Dataset):
    """A value for each of some parameters. It takes the other terms' options."""

    has_options = False

    def __init__(self, values: Floats, errors: Covariance) -> None:
        index = np.arange(len(values))
        super().__init__(
            (index, values, errors), (None, None), Constants(index), _unit, Options()
        )

    @property
    def values(self) -> Floats:
        """The expected value of each parameter."""
        return self.rows[:, -2]


def _unit(x: Floats, *values: float) -> Floats:
    return np.eye(len(values))[:, x.astype(int)]


class Pooled:
    """The χ² of many constraints with symmetric errors, in one product."""

    def __init__(self, constraints: Sequence[tuple[Constraint, Sequence[int]]]) -> None:
        self._positions = np.concatenate(
            [np.take(at, c.index) for c, at in constraints]
        )
        self._values = np.concatenate([c.values[c.index] for c, _ in constraints])
        whiteners = [c.errors.weighting.whitener for c, _ in constraints]
        self._whitener: Floats | Sparse = quickest(diagonal_blocks(whiteners))

    def chi2(self, values: Floats) -> float:
        """Return their total, given all parameters."""
        pulls = self._whitener @ (values[self._positions] - self._values)
        return float(pulls @ pulls)
