"""Turn errors into fractions."""

import numpy as np

from ..._inputs import as_floats, as_numbers, labels_of, unit_of, warn_if_reordered
from ..._types import Container
from .component import Component
from .knowledge import Knowledge


def as_fraction(part: Component) -> Component:
    """Return errors that are fractions already, in plain numbers and not in percent."""
    if part.unit is None:
        return part
    factor = as_numbers(1.0 * part.unit, "A relative error without to=")
    return part.scaled(np.full(len(part), factor))


def divided_by(knowledge: Knowledge, to: Container) -> list[Component]:
    """Return absolute errors as fractions of the values that they were taken from."""
    values = as_floats(to, "to")
    if values.ndim != 1:
        raise ValueError(f"to has shape {values.shape}. Give one value per point.")
    warn_if_reordered(labels_of(to), "to", knowledge.order, "the errors")
    knowledge = knowledge.sized(len(values), "to").in_unit(unit_of(to))
    lost = (values == 0) & (knowledge.total != 0)
    if lost.any():
        raise ValueError(
            f"to is 0 at point {lost.argmax()}, so its error is no fraction of it. "
            "Give the fractions themselves, and leave out to."
        )
    factors = 1 / np.where(values == 0, 1, values)
    return [part.signed(factors) for part in knowledge.components]
