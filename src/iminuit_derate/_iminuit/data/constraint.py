"""Values that each measure one parameter directly, as a Gaussian constraint does."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..._covariance import Covariance
from ..._inference import Options
from ..._problem import Residuals
from ..._types import Floats, Indices
from .call import Call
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
    is_read_from_model = False  # otherwise the user has typed its values and errors

    def __init__(self, values: Floats, errors: Covariance) -> None:
        index = np.arange(len(values))
        super().__init__(
            (index, values, errors), (None, None), Constants(index), _unit, Options()
        )

    @property
    def values(self) -> Floats:
        """The expected value of each parameter."""
        return self.table.rows[:, -2]

    def _term(self, call: Call) -> Residuals:
        term = super()._term(call)
        return term if self.follows_model else replace(term, measures=self.table.index)


def _unit(x: Floats, *values: float) -> Floats:
    return np.eye(len(values))[:, x.astype(int)]
