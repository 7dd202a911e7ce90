"""The points of one cost: their values, their errors, and which are in use."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._covariance import (
    Asymmetric,
    Covariance,
    Errors,
    Factorisation,
    Knowledge,
    factorise,
    from_errors,
    order_of,
)
from ..._facade import internal
from ..._inputs import (
    as_floats,
    columns_of,
    conversion,
    heads_of,
    is_one_label,
    labels_of,
    unit_of,
    unit_text,
    warn_if_reordered,
)
from ..._types import Container, Flags, Floats, Indices, LabelsLike
from ..._warnings import warn
from .columns import as_x, as_y, mask_index, masked_points, x_units
from .cost_data import checksum
from .new_errors import as_error_array, warn_if_blocks_are_lost, with_total_errors
from .x_errors import XErrors, read_x_errors, x_components


class DataTable:
    """A table with the columns (x…, y, yerror), which stays consistent through edits.

    `on_new_errors` is called after an edit that may have raised the model-free bound.
    """

    def __init__(
        self,
        columns: tuple[ArrayLike, ArrayLike, Errors],
        labels: tuple[LabelsLike, LabelsLike],  # blocks and groups
        on_new_errors: Callable[[], None],
    ) -> None:
        self._on_new_errors: Callable[[], None] | None = None
        x, y, yerror = columns
        values = as_y(y)
        coordinates = as_x(x, None if is_one_label(y) else len(values))
        self.rows: Floats = np.stack(np.broadcast_arrays(*coordinates, values, 0.0)).T
        self._version = 0  # counts changes of the errors and of the points in use
        # Whether the user has a view of `rows` to write into.
        self._may_be_edited = False
        self.index: Indices = np.arange(len(self.rows))  # the points in use
        self._labels = [_copied(labelling) for labelling in labels]
        self._chosen: Indices | Flags | None = None  # the mask as the user set it
        self._hidden = {
            "x": masked_points(x, len(self.rows)),
            "y": masked_points(y, len(self.rows)),
        }
        if isinstance(yerror, Covariance) and any(
            given is not None for given in labels
        ):
            raise ValueError(
                "yerror is a Covariance, which has its own blocks and groups. Give "
                "them to Covariance, not to the cost."
            )
        self.unit = unit_of(y)
        self.order = deepcopy(labels_of(y))
        self._unit_text = unit_text(y)
        self._check_order(x, "x")
        self._check_order(labels[0], "blocks")
        self._check_order(labels[1], "groups")
        self._x_units = x_units(x)
        self._x_names = heads_of(x)
        self._of_y: Knowledge  # without the errors of x
        self.is_plain = True  # whether the last column says all there is of the errors
        self._has_own_blocks = False  # whether those come from a Covariance
        self.x_errors = read_x_errors(None, len(coordinates), len(self.rows))
        self._names: Sequence[Hashable] | None = None
        self.set_errors(yerror)
        self._on_new_errors = on_new_errors

    def set_x(self, value: ArrayLike) -> None:
        """Replace the coordinates."""
        coordinates = as_x(value, len(self.rows))
        count = self.rows.shape[1] - 2
        if len(coordinates) != count:
            raise ValueError(f"x has {len(coordinates)} variables, but had {count}.")
        units = [(units * count)[:count] for units in (x_units(value), self._x_units)]
        factors = [
            conversion(new, old, "The new x", "x")
            for new, old in zip(*units, strict=True)
        ]
        self._check_order(value, "The new x")
        warn_if_reordered(
            heads_of(value), "The new x", self._x_names, "the columns of x"
        )
        self.rows[:, :-2] = coordinates.T * factors
        self._hide("x", value)

    def set_y(self, value: ArrayLike) -> None:
        """Replace the measured values."""
        self._check_order(value, "The new y")
        self._check_unit_text(value, "The new y")
        self.rows[:, -2] = as_y(value, len(self.rows)) * conversion(
            unit_of(value), self.unit, "The new y"
        )
        self._hide("y", value)

    def set_errors(self, value: Errors) -> None:
        """Replace the errors. This is the only place where `yerror` is parsed."""
        size = len(self.rows)
        plain = False
        has_own_blocks = isinstance(value, Covariance)
        warn_if_reordered(order_of(value), "yerror", self.order, "y")
        missing: Container = value
        if isinstance(value, Asymmetric):
            missing = np.ma.array(value.plus, mask=value.missing)
            if self._has_own_blocks:
                warn(
                    "The new Asymmetric errors replace the Covariance and its blocks. "
                    "Assign Covariance(errors, blocks) to keep them."
                )
            value = Covariance(value, *self._labels)
        if isinstance(value, Covariance):
            knowledge = internal(value).knowledge(size, "y", self.unit)
        else:
            error = as_error_array(value, size, self.unit)
            if error.ndim == 1:
                self._check_unit_text(value, "yerror")
            plain = error.ndim == 1 and self.is_plain
            if error.ndim == 1 and not plain:
                knowledge = with_total_errors(self._of_y, error)
            else:
                knowledge = Knowledge((from_errors(error, *self._labels).component,))
            has_own_blocks = self._has_own_blocks and error.ndim == 1
            if error.ndim == 2 and self._has_own_blocks and self._labels[0] is None:
                warn_if_blocks_are_lost(self._of_y, knowledge)
        self._set_knowledge(knowledge, self.x_errors)
        self._has_own_blocks = has_own_blocks
        self.is_plain = plain
        self._hide("yerror", missing)
        self._tell_of_new_errors()

    def set_x_errors(self, value: Container) -> None:
        """Replace the errors of the coordinates."""
        size, columns = self.rows.shape
        errors = read_x_errors(value, columns - 2, size, self._x_names)
        for own in errors.given:
            warn_if_reordered(order_of(own), "xerror", self.order, "y")
        self._set_knowledge(self._of_y, errors)
        self.set_mask(self._chosen)
        self._tell_of_new_errors()

    def name_points(self, names: Sequence[Hashable]) -> None:
        """Give each point a name for tables and plots."""
        self._names = names
        self._set_knowledge(self._of_y, self.x_errors)

    def _set_knowledge(self, of_y: Knowledge, x_errors: XErrors) -> None:
        of_y = of_y.named(self._names) if self._names else of_y
        count = len(x_errors.given)
        of_x = x_components(x_errors, (self._x_units * count)[:count], of_y)
        knowledge = replace(of_y, components=of_y.components + of_x) if of_x else of_y
        self._of_y = of_y
        self.x_errors = x_errors
        self.knowledge = knowledge
        self.follows_model = knowledge.follows_model
        # Until there is a fit, relative errors can only be shown on the data.
        parts = [
            c.scaled(self.rows[:, -2]) if c.is_relative else c for c in of_y.components
        ]
        self._shown = replace(of_y, components=tuple(parts)).total
        self.rows[:, -1] = self._shown
        self.is_diagonal = knowledge.is_diagonal
        self._version += 1
        self._errors: Factorisation | None = None
        self._usable: Factorisation | None = None
        self._usable_was_tried = False
        self._hidden["no weight"] = knowledge.total == np.inf
        self._hidden["xerror"] = x_errors.hidden

    def set_rows(self, value: ArrayLike) -> None:
        """Replace all columns at once."""
        if unit_of(value) is not None:
            raise ValueError(
                "data has units, but its columns may each have another. Assign cost.x, "
                "cost.y and cost.yerror instead."
            )
        self._check_order(value, "data")
        rows = np.broadcast_to(as_floats(value, "data"), self.rows.shape).copy()
        if not np.array_equal(rows[:, -1], self._shown, equal_nan=True):
            self.set_errors(np.ma.array(rows[:, -1], mask=self._hidden["yerror"]))
        self.rows[:, :-1] = rows[:, :-1]
        self.rows[:, -1] = self._shown  # it may have been edited in place
        self.copy_used_rows()

    def set_mask(self, value: ArrayLike | None) -> None:
        """Use the points that this mask keeps, and that have a value and a weight."""
        if value is not self._chosen and np.asarray(value).dtype == bool:
            self._check_order(value, "mask")
        chosen = mask = None if value is None else np.array(value)
        index = mask_index(chosen, len(self.rows))
        hidden = np.any(list(self._hidden.values()), axis=0)
        if hidden.any() or not len(index):
            index = index[~hidden[index]]
            by_index = chosen is not None and chosen.dtype != bool
            mask = index if by_index else np.isin(np.arange(len(hidden)), index)
        changed = not np.array_equal(index, self.index)
        self._chosen = chosen
        self.mask = mask
        self.is_masked = mask is not None
        self.index = index
        self.copy_used_rows()
        if changed:
            self._errors = None
            self._version += 1
        if changed and self.knowledge.has_middle:
            self._tell_of_new_errors()

    def copy_used_rows(self) -> None:
        """Bring `used`, the rows of the points in use, up to date."""
        rows = self.rows
        self.used = rows if self.mask is None else np.asfortranarray(rows[self.index])
        self._checksum: int | None = None

    def _hide(self, column: str, value: Container) -> None:
        self._hidden[column] = masked_points(value, len(self.rows), column == "yerror")
        self.set_mask(self._chosen)

    def _check_order(self, value: Container, what: str) -> None:
        """Warn if an input, or a variable in it, reorders the labels of y."""
        if self.order is not None:
            is_nested = isinstance(value, list | tuple) and len(value) < len(self.rows)
            for part in value if is_nested else [value]:
                warn_if_reordered(labels_of(part), what, self.order, "y")

    def _check_unit_text(self, value: Container, what: str) -> None:
        text = unit_text(value)
        if text and self._unit_text and text != self._unit_text:
            raise ValueError(
                f"{what} is in {text!r}, but y is in {self._unit_text!r}. A unit "
                "in attrs is only a text, and cannot be converted: give both in one."
            )

    def _tell_of_new_errors(self) -> None:
        if self._on_new_errors:
            self._on_new_errors()

    def editable_rows(self) -> Floats:
        """Return the rows, which the user may edit in place from now on."""
        self._may_be_edited = True
        return self.rows

    def _follow_edits(self) -> None:
        """Take over what was written into the rows in place."""
        errors = self.rows[:, -1]
        if np.array_equal(errors, self._shown, equal_nan=True):
            self.copy_used_rows()
        elif self.is_plain:
            self.set_errors(np.ma.array(errors.copy(), mask=self._hidden["yerror"]))
        else:
            raise ValueError(
                "The errors in cost.data were edited, but they only summarise a "
                "covariance. Assign the new covariance to cost.yerror instead."
            )

    def token(self) -> Hashable:
        """Return something that changes with the points in use, and their errors."""
        if self._may_be_edited:
            self._follow_edits()
        if self._checksum is None:
            self._checksum = checksum(self.used.T)
        return self._version, self._checksum

    @property
    def has_no_x(self) -> bool:
        """Whether x is None, as for a model that ignores it."""
        return self.rows.shape[1] == 3 and bool(np.isnan(self.rows[:, 0]).all())

    @property
    def index_unless_masked(self) -> Indices | None:
        """The points in use, unless the user has set a mask."""
        return self.index if self._chosen is None else None

    @property
    def errors(self) -> Factorisation:
        """The checked errors of the points in use, if they do not follow the model."""
        if self._errors is None:
            knowledge = self.knowledge.select(self.index)
            usable = self.usable_errors if knowledge is self.knowledge else None
            is_whole = usable is not None and usable.knowledge is knowledge
            self._errors = usable if usable and is_whole else factorise(knowledge)
        return self._errors

    @property
    def usable_errors(self) -> Factorisation | None:
        """The checked errors of all points that a fit could use, if they are valid."""
        if not self._usable_was_tried and not self.follows_model:
            total = self.knowledge.total
            usable = np.flatnonzero(np.isfinite(total) & (total > 0))
            if len(usable):
                with suppress(ValueError):
                    self._usable = factorise(self.knowledge.select(usable))
            self._usable_was_tried = True
        return self._usable

    def unchanging(self) -> list[object]:
        """Return what a copy may share."""
        return [self.knowledge, self._labels, self._errors, self._usable]


def _copied(labels: Container) -> Container:
    if is_one_label(labels):
        return labels
    if columns_of(labels) or isinstance(labels, Mapping | set | frozenset):
        return deepcopy(labels)
    return labels.copy() if hasattr(labels, "copy") else list(labels)
