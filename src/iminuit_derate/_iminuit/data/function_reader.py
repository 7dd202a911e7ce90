"""Call a user's cost function, and read its output as blocks."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, cast

import numpy as np
from iminuit.cost import Constant, Cost, CostSum

from ..._covariance import DefaultName, ErrorBars, Knowledge, distinct
from ..._inputs import Labels, in_order_of, is_one_label
from ..._problem import Inconsistent, Inherited, Wall
from ..._types import Container, Floats, Indices, LabelsLike
from ..._warnings import warn
from .call import Call
from .entries import (
    Entries,
    TotalWatch,
    blocks_of,
    check_same_entries,
    entries_of,
    groups_of,
)
from .shell import overrides
from .wrapped import Wrapped, name_of_function


class Labelling(NamedTuple):
    """What the user said about the entries of a function."""

    blocks: LabelsLike = None
    groups: LabelsLike = None
    ndata: Container = None
    saturated: Container = None
    residuals: bool = False
    known: bool = False  # independent of every other term


class Removed(NamedTuple):
    """Gaussian terms that a function holds, and that are to be taken out of it."""

    blocks: Indices
    positions: Indices  # among its parameters
    values: Floats
    errors: Floats
    assumed: Inherited  # that it holds them, and the doubts about that

    def pulls(self, values: Floats) -> Floats:
        """Return the pull of each term."""
        return np.asarray((values[self.positions] - self.values) / self.errors)


class FunctionReader:
    """Calls a function, and checks that it returns the same entries each time.

    Which entries those are is its *layout*, which the first output shows. A function
    with several entries may also return one number, to say that it has no value there.
    That is raised as a `Wall`. The size of the number never decides: if it comes first,
    it is taken for the only entry until the function returns more.
    """

    def __init__(self, wrapped: Wrapped, given: Labelling) -> None:
        self.wrapped = wrapped
        self.given = given
        self.layout: Entries | None = None
        self.labels: list[Hashable] = []  # of the entries
        self.blocks = Labels(np.zeros(0, int), [])  # of each entry
        self.knowledge: Knowledge | None = None  # with one point per block
        self.first_was_wall = False  # so that the layout has changed
        self._watch = TotalWatch([])
        if (labels := self._labels_before_a_call()) is not None:
            self._label(labels, given.blocks, given.groups)

    def _labels_before_a_call(self) -> list[Hashable] | None:
        """Return labels that give the right blocks, where those need no call."""
        fcn, blocks, groups = self.wrapped.fcn, self.given.blocks, self.given.groups
        if isinstance(fcn, CostSum) and not overrides(fcn, "__call__"):
            terms = [cost for cost in fcn if not isinstance(cost, Constant)]
            return distinct([name_of_function(cost) for cost in terms])
        if isinstance(fcn, Cost):
            return [name_of_function(fcn)]
        if blocks is None or not (is_one_label(groups) or isinstance(groups, Mapping)):
            return None
        return (
            [None] if is_one_label(blocks) else list(cast(Iterable[Hashable], blocks))
        )

    def _label(
        self, labels: list[Hashable], blocks: LabelsLike, groups: LabelsLike
    ) -> None:
        self.labels = labels
        self.blocks = blocks_of(blocks, labels)
        count = len(self.blocks.names)
        part = ErrorBars(
            sigma=np.ones(count),
            points=np.arange(count),
            blocks=Labels(np.arange(count), self.blocks.names),
            groups=groups_of(groups, self.blocks),
            known=self.given.known,
        )
        self.knowledge = Knowledge((part,))

    def read(self, call: Call, faults: list[str]) -> Floats:
        """Return the entries of one call. A NaN is noted in `faults`."""
        layout = self.layout
        output = self.wrapped.output(call.args)
        entries = entries_of(output, self.given.residuals, layout and layout.keys)
        if self._is_wall(entries):
            if layout is None and self.labels:
                faults[:] = [
                    f"blocks has {len(self.labels)} labels, but fcn has only returned "
                    "one number. Return an entry for each label."
                ]
            raise Wall(entries.values[0] / self.wrapped.errordef)
        if layout is None:
            faults.clear()
            self._learn(entries)
        elif layout.is_number and not entries.is_number:
            self.first_was_wall = True
            self._learn(entries)
            warn(
                f"fcn returned one number at first, and now {entries.describe()}. That "
                "number is taken for a wall. Under a stock iminuit.Minuit the errors "
                "are then too small until you call derate(m)."
            )
        else:
            check_same_entries(layout, entries, self.blocks)
        if np.isnan(entries.values).any():
            faults[:] = [self._nan_message(entries, call.values)]
            if layout is None:  # no fit can start from here
                raise Inconsistent(faults[0])
        if not self.given.residuals:
            self._watch.check(entries.values)
        return entries.values

    def _is_wall(self, entries: Entries) -> bool:
        """Return whether this is one number, from a function that has several."""
        if not entries.is_number:
            return False
        if self.layout is not None:
            return not self.layout.is_number
        return len(self.labels) > 1 or (not self.labels and np.isinf(entries.values[0]))

    def _learn(self, entries: Entries) -> None:
        """Take the labels and the layout from an output, as far as it shows them."""
        is_ordinary = not entries.is_number or np.isfinite(entries.values[0])
        if not is_ordinary and self.labels:
            return
        name = name_of_function(self.wrapped.fcn)
        labels: list[Hashable]
        if entries.keys is not None:
            labels = entries.keys
        elif isinstance(self.wrapped.fcn, Cost):
            labels = self.labels
        elif entries.is_number:
            labels = [name]
        else:
            labels = [DefaultName(f"{name}[{i}]") for i in range(len(entries.sizes))]
        blocks = in_order_of(self.given.blocks, "blocks", labels, "the entries")
        groups = in_order_of(self.given.groups, "groups", labels, "the entries")
        self._label(labels, blocks, groups)
        if is_ordinary:
            self._watch = TotalWatch(labels)
            self.layout = entries

    def _nan_message(self, entries: Entries, values: Floats) -> str:
        entry = np.repeat(np.arange(len(entries.sizes)), entries.sizes)
        block = self.blocks.codes[entry[np.isnan(entries.values).argmax()]]
        shown = ", ".join(f"{value:g}" for value in values)
        return (
            f"Block {self.blocks.names[block]!r} is NaN at the parameter values "
            f"({shown}). Correct the function, or keep the fit away with limits."
        )
