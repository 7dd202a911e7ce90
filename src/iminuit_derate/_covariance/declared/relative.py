"""Turn errors into fractions."""

import numpy as np

from ..._inputs import as_floats, as_numbers, labels_of, unit_of, warn_if_reordered
from ..._types import Container, Floats
from ..._warnings import warn
from .declaration import Addend, Declaration
from .kinds import Source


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
    for component in knowledge.components:
        if isinstance(component, Source) and _ignores_signs(component, values):
            warn(
                f"The source{component.of_name()} shifts all values the same way, "
                "though they change sign. So it is no common scale. If it is one, "
                "give the fraction itself, as in Covariance.source(0.08).relative()."
            )
    factors = 1 / np.where(values == 0, 1, values)
    return [
        Addend(component.scaled(factors), order=errors.order)
        for component in knowledge.components
    ]


def _ignores_signs(source: Source, values: Floats) -> bool:
    """Return whether a source has sizes of one sign, for values that have both."""
    used = (source.sigma > 0) & np.isfinite(values)
    shifts, signs = source.signs[used], np.sign(values[used])
    return source.is_shared_source and len(set(shifts)) == 1 < len(set(signs))
