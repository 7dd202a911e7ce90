"""Turn errors into fractions."""

import numpy as np

from ..._inputs import as_floats, as_numbers, labels_of, unit_of, warn_if_reordered
from ..._types import Container
from .declaration import Addend, Declaration


def as_fraction(addend: Addend) -> Addend:
    """Return errors that are fractions already, in plain numbers and not in percent."""
    if addend.unit is None:
        return addend
    factor = as_numbers(1.0 * addend.unit, "A relative error without to=")
    component = addend.component
    return addend._replace(
        component=component.scaled(np.full(len(component), factor)), unit=None
    )


def divided_by(errors: Declaration, to: Container) -> list[Addend]:
    """Return absolute errors as fractions of the values that they were taken from."""
    values = as_floats(to, "to")
    if values.ndim != 1:
        raise ValueError(f"to has shape {values.shape}. Give one value per point.")
    warn_if_reordered(labels_of(to), "to", errors.order, "the errors")
    knowledge = errors.knowledge(len(values), "to", unit_of(to))
    lost = (values == 0) & (knowledge.total != 0)
    if lost.any():
        raise ValueError(
            f"to is 0 at point {lost.argmax()}, so its error is no fraction of it. "
            "Give the fractions themselves, and leave out to."
        )
    factors = 1 / np.where(values == 0, 1, values)
    return [
        Addend(component.scaled(factors), order=errors.order)
        for component in knowledge.components
    ]
