"""What is known about the errors of one data set, after parsing."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._inputs import Labels
from ..._types import Floats, Indices
from .component import Component

DEFAULT_THRESHOLD = 1e-10
EXACT = -1.0  # as a threshold: every positive eigenvalue is meant


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Independent components of the error, all over the same points."""

    components: tuple[Component, ...]
    threshold: float = DEFAULT_THRESHOLD
    names: Sequence[Hashable] | None = None  # of the points, by the user's number

    @cached_property
    def total(self) -> Floats:
        """Each point's standard deviation, all components together."""
        total: Floats = np.hypot.reduce([c.sigma for c in self.components], axis=0)
        return total if len(self.components) > 1 else self.components[0].sigma

    @property
    def rule(self) -> str | None:
        """The rule of the components that have two sides, if there are any."""
        return next((c.rule for c in self.components if c.rule), None)

    @cached_property
    def bars(self) -> Floats:
        """Each point's total error below its value, and above it: two rows."""
        return np.asarray(np.hypot.reduce([c.bars for c in self.components], axis=0))

    @property
    def is_independent(self) -> bool:
        """Whether it is known to be independent of every other term of a sum."""
        return all(c.known or c.is_constraint for c in self.components)

    @property
    def bars_of_y(self) -> Floats:
        """The `bars` without the errors of x."""
        own = [c.bars for c in self.components if c.axis is None]
        return np.asarray(np.hypot.reduce(own, axis=0))

    @property
    def follows_model(self) -> bool:
        """Whether some errors are relative to the prediction, or errors of x."""
        return any(c.follows_model for c in self.components)

    @property
    def is_diagonal(self) -> bool:
        """Whether the assumed covariance has no correlations."""
        return all(component.is_diagonal for component in self.components)

    @property
    def has_middle(self) -> bool:
        """Whether the fit assumes correlations between blocks."""
        return any(c.has_middle for c in self.components)

    def place(self, point: int) -> str:
        """Return how messages refer to a point."""
        component = max(self.components, key=lambda c: not c.known)
        block = component.place(component.blocks.codes[point])
        return f"point {component.points[point]} in {block}"

    def named(self, names: Sequence[Hashable]) -> "Knowledge":
        """Return the knowledge with names for its points, and for blocks of one."""
        numbers = list(range(len(names)))
        components = tuple(
            replace(c, blocks=Labels(c.blocks.codes, list(names)))
            if c.blocks.names == numbers == c.blocks.codes.tolist()
            else c
            for c in self.components
        )
        return replace(self, components=components, names=names)

    @property
    def point_names(self) -> list[Hashable]:
        """The name of each point, or else the user's number for it."""
        numbers = self.components[0].points.tolist()
        return [self.names[i] for i in numbers] if self.names else list(numbers)

    def scaled(self, factors: Floats) -> "Knowledge":
        """Return the knowledge with each point's errors scaled."""
        return replace(
            self, components=tuple(c.scaled(factors) for c in self.components)
        )

    def select(self, index: Indices) -> "Knowledge":
        """Return the knowledge of these points alone, in this order."""
        if np.array_equal(index, np.arange(len(self.total))):
            return self
        return replace(self, components=tuple(c.select(index) for c in self.components))
