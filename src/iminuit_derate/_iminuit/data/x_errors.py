"""Read the errors of x."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._covariance import (
    Asymmetric,
    Component,
    ConflictingMatrix,
    Covariance,
    Knowledge,
    check_size,
    partition,
)
from ..._facade import internal
from ..._inputs import (
    Labels,
    Unit,
    columns_of,
    heads_of,
    labels_of,
    places,
    warn_if_reordered,
)
from ..._types import Container, Flags
from .columns import masked_points


class XErrors(NamedTuple):
    """The errors of all coordinates, as given."""

    given: list[Container]  # for each coordinate, or None
    hidden: Flags  # the points that they mask


def read_x_errors(
    value: Container, count: int, size: int, names: Sequence[Hashable] | None = None
) -> XErrors:
    """Return a copy of what was given for each of `count` coordinates."""
    if value is None:
        return XErrors([None] * count, np.zeros(size, bool))
    is_one = count == 1 and not isinstance(value, Mapping)
    given = [value] if is_one else _by_coordinate(value, count, names or ())
    hidden = np.zeros(size, bool)
    for own in given:
        if isinstance(own, Asymmetric):
            hidden |= own.missing
        elif own is not None and not isinstance(own, Covariance):
            with suppress(ValueError):  # a wrong size gets its own message
                hidden |= masked_points(own, size, is_error=True)
    return XErrors(
        [own if isinstance(own, Covariance) else deepcopy(own) for own in given], hidden
    )


def _by_coordinate(
    value: Container, count: int, names: Sequence[Hashable]
) -> list[Container]:
    """Return an entry for each coordinate: by name if both have names, else in turn."""
    if isinstance(value, Mapping):
        if not value or not set(value) <= set(names):
            raise ValueError(
                f"xerror names {[*value]}, but x has the columns {[*names]}. Use those "
                "names, or give a list with an entry for each coordinate."
            )
        return [value.get(name) for name in names]
    is_sequence = isinstance(value, list | tuple) or np.ndim(value) > 0
    given = columns_of(value) or (list(value) if is_sequence else [])
    if len(given) != count:
        raise ValueError(
            f"x has {count} coordinates, so xerror needs a list with an entry for "
            "each, and None for an exact one."
        )
    heads = heads_of(value) or labels_of(value)
    if (index := places(heads, names)) is not None:
        return [given[i] for i in index]
    warn_if_reordered(heads, "xerror", names, "the columns of x")
    return given


def x_components(
    errors: XErrors, units: list[Unit], of_y: Knowledge
) -> tuple[Component, ...]:
    """Return the components of all coordinates. Plain ones get the blocks of y."""
    size = len(of_y.total)
    components: list[Component] = []
    for axis, (own, unit) in enumerate(zip(errors.given, units, strict=True)):
        if own is None:
            continue
        try:
            given = own if isinstance(own, Covariance) else _like(own, of_y)
            knowledge = internal(given).knowledge(size, "x", unit)
        except ValueError as refusal:
            raise ValueError(f"In xerror: {refusal}") from None
        components += [replace(part, axis=axis) for part in knowledge.components]
    return tuple(components)


def _like(error: Container, of_y: Knowledge) -> Covariance:
    """Return plain errors with the blocks and groups that those of y have."""
    if all(component.known for component in of_y.components):
        return Covariance.known(error)
    blocks = partition(of_y)
    open_parts = [component for component in of_y.components if not component.known]
    first, *others = (
        _each(
            Labels(
                component.groups.codes[component.blocks.codes], component.groups.names
            )
        )
        if component.groups.names
        else None
        for component in open_parts
    )
    # Groups that only some sources of y have say nothing about x.
    groups = first if all(other == first for other in others) else None
    # Refuse a wrong size here, since the next line would blame the blocks for it.
    check_size(Covariance(error).size, len(blocks.codes), "x")
    return Covariance(error, _each(blocks), groups)


def _each(labels: Labels) -> list[object]:
    return [labels.names[code] for code in labels.codes.tolist()]


def check_x_errors(knowledge: Knowledge) -> None:
    """Refuse errors of x that are negative, not finite, or against their blocks."""
    for component in knowledge.components:
        if component.axis is not None and isinstance(component, ConflictingMatrix):
            raise ValueError(
                "xerror is a matrix with entries between blocks, which are those of y "
                "unless it has its own. If you trust them, pass "
                "xerror=Covariance.known(matrix). Otherwise pass a Covariance with "
                "blocks and a margin."
            )
        bad = ~(component.sigma >= 0) | np.isinf(component.sigma)
        if component.axis is not None and bad.any():
            point = int(bad.argmax())
            raise ValueError(
                f"The xerror of {knowledge.place(point)} is "
                f"{component.sigma[point]:g}. It must be a finite size: correct it, or "
                "mask the point."
            )
