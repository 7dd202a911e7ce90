"""The door at which iminuit's two ways to pass parameters become one array."""

from __future__ import annotations

from typing import NamedTuple

import iminuit
import numpy as np

from ..._types import Arguments, Floats, Indices
from ..compat import adapter


class Call(NamedTuple):
    """Parameter values, and whether the user's functions take them as one array."""

    values: Floats
    in_one_array: bool = False

    @classmethod
    def of(cls, args: Arguments) -> Call:
        """Read the arguments of a cost: a number per parameter, or one array."""
        if len(args) == 1 and not isinstance(args[0], float) and np.ndim(args[0]):
            return cls(np.array(args[0], float).ravel(), in_one_array=True)
        return cls(np.array(args, float))

    @classmethod
    def by(cls, m: iminuit.Minuit, values: Floats | None = None) -> Call:
        """Return the call that a Minuit makes at some values, by default its own."""
        values = np.array(m.values) if values is None else values
        return cls(values, adapter.takes_array(m))

    @property
    def args(self) -> Arguments:
        """The arguments, as a user's function takes them."""
        return (self.values.copy(),) if self.in_one_array else self.values.tolist()

    @property
    def positions(self) -> Indices:
        """The position of each parameter: 0, 1, and so on."""
        return np.arange(len(self.values))

    def at(self, values: Floats) -> Call:
        """Return the same kind of call at other values."""
        return Call(values, self.in_one_array)
