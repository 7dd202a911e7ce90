"""What a `Covariance` holds, until it meets the data that it belongs to.

Only the data say how many points a scalar error stands for, and into which unit the
errors must be converted. `Declaration.knowledge` finishes the parsing with those.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._inputs import Labels, Order, Unit, conversion, most_telling
from .component import Component
from .knowledge import DEFAULT_THRESHOLD, Knowledge


class Addend(NamedTuple):
    """One of the errors that the user has added up."""

    component: Component
    unit: Unit = None
    order: Order = None  # the labels that the user's container gave the points
    # A scalar error is held as one point. It will fill one block, or a block each.
    fills: Literal["block", "blocks", None] = None

    def changed(self, **fields: Any) -> Addend:
        """Return the same, with these fields of the component replaced."""
        return self._replace(component=replace(self.component, **fields))

    def finished(self, size: int, unit: Unit, of: str) -> Component:
        """Return the component of so many points, in the unit of the data `of`."""
        component = self.component
        if self.fills:
            points = np.arange(size)
            component = replace(component.select(np.zeros(size, int)), points=points)
            if self.fills == "blocks":
                groups = Labels(
                    component.groups.codes.repeat(size), component.groups.names
                )
                component = replace(
                    component, blocks=Labels(points, list(range(size))), groups=groups
                )
        if self.unit is None:
            return component
        return component.scaled(
            np.full(size, conversion(self.unit, unit, "The error", of))
        )


@dataclass(frozen=True, eq=False)
class Declaration:
    """Independent errors over the same points, as the user gave them."""

    addends: tuple[Addend, ...]
    threshold: float = DEFAULT_THRESHOLD
    names: Sequence[Hashable] | None = None  # of the points

    @property
    def components(self) -> list[Component]:
        """The component of each addend, still unfinished."""
        return [addend.component for addend in self.addends]

    @property
    def size(self) -> int | None:
        """Number of points, or None while all errors are scalars."""
        return next((len(a.component) for a in self.addends if not a.fills), None)

    @property
    def unit(self) -> Unit:
        """The unit of the first addend that has one."""
        return next((a.unit for a in self.addends if a.unit is not None), None)

    @property
    def order(self) -> Order:
        """The labels of the points, from the addend whose labels say most."""
        return most_telling([addend.order for addend in self.addends])

    def changed(self, **fields: Any) -> Declaration:
        """Return the same, with these fields of every component replaced."""
        return replace(self, addends=tuple(a.changed(**fields) for a in self.addends))

    def knowledge(self, size: int, of: str, unit: Unit) -> Knowledge:
        """Return the errors of `size` points, as plain numbers in `unit`.

        `of` is what messages call the data.
        """
        check_size(self.size, size, of)
        parts = tuple(addend.finished(size, unit, of) for addend in self.addends)
        return Knowledge(parts, self.threshold, self.names)


def check_size(given: int | None, size: int, source: str) -> None:
    """Refuse errors for another number of points than `source` has."""
    if given not in (None, size):
        raise ValueError(
            f"The errors are for {given} points, but {source} has {size}. "
            "Give one error, or one row and column, per point."
        )
