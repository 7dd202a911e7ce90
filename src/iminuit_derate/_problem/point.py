"""The parameters of a fit at one place, and calls of a model at trial places."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._types import Flags, Floats, Indices


class Point(NamedTuple):
    """Where a fit ended."""

    names: tuple[str, ...]
    values: Floats
    errors: Floats  # as if nothing was unknown
    limits: Floats  # a row (lower, upper) per parameter
    free: Indices
    fine_steps: Floats | None = None  # that gave the finest derivatives near here
    curvature: Floats | None = None  # about ½ ∇²χ² over all parameters, if known

    @property
    def to_limits(self) -> Floats:
        """The steps (down, up) that take each free parameter to its limits."""
        steps: Floats = (self.limits - self.values[:, None])[self.free]
        return steps

    @property
    def room(self) -> Floats:
        """The distance of each free parameter from its nearer limit."""
        room: Floats = np.abs(self.to_limits).min(1)
        return room

    @property
    def free_names(self) -> list[str]:
        """The names of the free parameters."""
        return [self.names[i] for i in self.free]

    def positions(self, names: Sequence[str]) -> list[int]:
        """Return where some parameters are among the free ones, in their order."""
        free = self.free_names
        for name in names:
            if name not in free:
                raise ValueError(
                    f"{name!r} is not a free parameter of this fit. Those are "
                    f"{', '.join(free)}."
                )
        return sorted({free.index(name) for name in names})

    def named(self, chosen: Flags) -> list[str]:
        """Return the names of some of the free parameters."""
        return [self.names[i] for i in self.free[chosen]]

    def listed(self, chosen: Flags) -> str:
        """Return the same as messages list them."""
        return ", ".join(map(repr, self.named(chosen)))

    def moved(self, step: Floats) -> Floats:
        """Return all values after a step of the free ones, cut off at the limits."""
        values = self.values.copy()
        values[self.free] += step
        return np.minimum(np.maximum(values, self.limits[:, 0]), self.limits[:, 1])


class Inconsistent(ValueError):
    """A fault of the user's function itself, and not of the values that it got."""


class NotANumber(Inconsistent):
    """A block of a function was NaN on the way of a fit."""


class WrongShape(ValueError):
    """A model has returned another number of values than it has points."""

    def in_term(self, number: int | None) -> ValueError:
        """Return the error with the place of its term in a sum, if it is in one."""
        if number is None:
            return self
        return ValueError(f"In term {number} of the sum: {self}")


class Wall(ValueError):
    """A function has returned one number in place of its blocks, to say "not here"."""

    def __init__(self, height: float) -> None:
        super().__init__(f"The function gives only the number {height:g} here.")
        self.height = height


def attempt(function: Callable[[Floats], Floats], values: Floats) -> Floats | None:
    """Return the output, or None at a trial point where the function has none."""
    try:
        with np.errstate(all="ignore"):
            output = function(values)
    except Inconsistent:
        raise
    except Exception:  # any refusal by the user's model means "too far"
        return None
    return output if np.isfinite(output).all() else None
