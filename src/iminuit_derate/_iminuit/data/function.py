"""A user's own cost function, seen as blocks."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from iminuit.cost import Constant, Cost, CostSum

from ..._covariance import (
    DefaultName,
    ErrorBars,
    Factorisation,
    Knowledge,
    distinct,
    factorise,
)
from ..._inference import Options
from ..._inputs import Labels, is_one_label
from ..._problem import CostBlocks, Inconsistent, Inherited, Pulls, Term, unit_errors
from ..._types import Arguments, Container, Floats, Indices, LabelsLike
from ..._warnings import Doubt
from .cost_data import Derated, Summand
from .entries import (
    Entries,
    TotalWatch,
    blocks_of,
    by_block,
    check_same_entries,
    entries_of,
    groups_of,
    ndata_of,
)
from .shell import overrides
from .wrapped import Wrapped, data_checksum, is_chi2, name_of_function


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
    doubts: tuple[Doubt, ...]  # about whether it holds them

    def pulls(self, args: Arguments) -> Floats:
        """Return the pull of each term."""
        return np.asarray((np.ravel(args)[self.positions] - self.values) / self.errors)


class CostFunction(Derated):
    """A function that returns each block's cost, or its pulls.

    Which blocks there are is seen at its first call.
    """

    def __init__(self, wrapped: Wrapped, given: Labelling, options: Options) -> None:
        super().__init__(options)
        self.wrapped = wrapped
        self.given = given
        self.removed: Removed | None = None
        self._first: Entries | None = None
        self._faults: list[str] = []  # blocks that were NaN
        self._labels: list[Hashable] = []  # of the entries
        self._blocks = Labels(np.zeros(0, int), [])  # of each entry
        self._knowledge: Knowledge | None = None  # with one point per block
        if (labels := self._labels_before_a_call()) is not None:
            self._label(labels)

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

    def _label(self, labels: list[Hashable]) -> None:
        self._labels = labels
        self._blocks = blocks_of(self.given.blocks, labels)
        count = len(self._blocks.names)
        part = ErrorBars(
            sigma=np.ones(count),
            points=np.arange(count),
            blocks=Labels(np.arange(count), self._blocks.names),
            groups=groups_of(self.given.groups, self._blocks),
            known=self.given.known,
        )
        self._knowledge = Knowledge((part,))
        self.version += 1

    def _entries(self, args: Arguments) -> Entries:
        """Call the function, and check that it gives what it gave before."""
        first = self._first
        output = self.wrapped.output(args)
        entries = entries_of(output, self.given.residuals, first and first.keys)
        if (
            entries.may_be_wall
            and not self.has_blocks
            and not np.isnan(entries.values[0])
        ):
            return entries
        if first is None or (first.may_be_wall and not entries.is_number):
            self._learn(entries)
        elif entries.is_number and not first.is_number:
            return entries  # a wall
        else:
            check_same_entries(first, entries, self._blocks)
        if np.isnan(entries.values).any():
            self._note_nan(entries, args)
            if first is None:
                raise Inconsistent(self._faults[0])
        if not self.given.residuals:
            self._watch.check(entries.values)
        return entries

    def _learn(self, entries: Entries) -> None:
        """Take the labels of the entries from the first call."""
        labels = entries.keys or self._labels
        if entries.keys is None and not isinstance(self.wrapped.fcn, Cost):
            name = name_of_function(self.wrapped.fcn)
            labels = [name]
            if not entries.is_number:
                labels = [
                    DefaultName(f"{name}[{i}]") for i in range(len(entries.sizes))
                ]
        if entries.may_be_wall and len(self._labels) > 1:
            labels = self._labels
        self._label(labels)
        self._watch = TotalWatch(labels)
        self._first = entries

    def _note_nan(self, entries: Entries, args: Arguments) -> None:
        entry = np.repeat(np.arange(len(entries.sizes)), entries.sizes)
        block = self._blocks.codes[entry[np.isnan(entries.values).argmax()]]
        values = ", ".join(f"{value:g}" for value in np.ravel(args))
        self._faults[:] = [
            f"Block {self._blocks.names[block]!r} is NaN at the parameter values "
            f"({values}). Correct the function, or keep the fit away with limits."
        ]

    def _is_wall(self, entries: Entries) -> bool:
        return self._first is None or entries.is_number != self._first.is_number

    def parts(self, args: Arguments) -> Floats:
        """Return the χ² of each block."""
        entries = self._entries(args)
        count = len(self._blocks.names)
        if self._is_wall(entries):
            return np.full(count, np.inf)
        totals = np.bincount(self._blocks.codes, entries.values, count)
        totals = totals / self.wrapped.errordef
        if removed := self.removed:
            totals -= np.bincount(removed.blocks, removed.pulls(args) ** 2, count)
        return np.asarray(totals)

    def negative_pulls(self, args: Arguments) -> Floats:
        """Return the prediction for data of value 0 and error 1."""
        entries = self._entries(args)
        if self._is_wall(entries):
            assert self._first is not None
            return np.full(len(self._first.values), np.inf)
        return np.asarray(-entries.values / self.wrapped.errordef**0.5)

    def chi2(self, args: Arguments) -> float:
        entries = self._entries(args)
        values = entries.values
        are_pulls = self.given.residuals and not self._is_wall(entries)
        total = values @ values if are_pulls else values.sum()
        total = (total + self.wrapped.constant) / self.wrapped.errordef
        if self.removed:
            pulls = self.removed.pulls(args)
            total -= pulls @ pulls
        return float(total)

    def gradient(self, args: Arguments) -> Floats:
        gradient = self.wrapped.gradient(args)
        if removed := self.removed:
            gradient[removed.positions] -= 2 * removed.pulls(args) / removed.errors
        return gradient

    @property
    def has_blocks(self) -> bool:
        return self._knowledge is not None

    @property
    def functions(self) -> list[Summand]:
        return [self]

    def learn_blocks(self, args: Arguments) -> None:
        if self._first is None or self._first.may_be_wall:
            self._entries(args)

    @property
    def knowledge(self) -> Knowledge:
        """The blocks and their groups."""
        if self._knowledge is None:
            raise ValueError(
                f"The blocks of {name_of_function(self.wrapped.fcn)!r} are not known "
                "until it has returned a finite value. Name them with blocks=, or "
                "start from other values."
            )
        return self._knowledge

    @property
    def usable_errors(self) -> Factorisation:
        return factorise(self.knowledge)

    @property
    def errors_in_use(self) -> Factorisation:
        return self.usable_errors

    def ndata(self) -> Indices | None:
        """Return the number of points if known: by block, or else their total."""
        fcn, ndata = self.wrapped.fcn, self.given.ndata
        if self.given.residuals and self._first:
            ndata = self._first.sizes
        elif ndata is None and isinstance(fcn, CostSum):
            ndata = [cost.ndata for cost in fcn if not isinstance(cost, Constant)]
        elif ndata is None:
            ndata = getattr(fcn, "ndata", None)
        return ndata_of(ndata, self._labels, self._blocks)

    def _saturated(self) -> Floats | None:
        """Return the χ² of a perfect fit if known: by block, or else their total."""
        given = self.given.saturated
        if given is None and not is_chi2(self.wrapped.fcn):
            return None
        numbers = by_block(
            0 if given is None else given, "saturated", self._labels, self._blocks
        )
        if not np.isfinite(numbers).all():
            raise ValueError(f"saturated={given!r} must be finite.")
        if not numbers.any():  # then each block is a χ²
            return np.zeros(len(self._blocks.names))
        constant = (
            self.wrapped.constant
            if np.ndim(given) == 0 and not hasattr(given, "items")
            else 0
        )
        return np.asarray((numbers - constant) / self.wrapped.errordef)

    def terms(self, count: int) -> list[Term]:
        self._faults.clear()
        kind: Callable[..., Term]
        if self.given.residuals:
            assert self._first is not None
            codes = np.repeat(self._blocks.codes, self._first.sizes)
            kind = partial(Pulls, predict=self.negative_pulls)
        else:
            codes = np.repeat(np.arange(len(self._blocks.names)), max(count, 1))

            kind = partial(
                CostBlocks,
                predict=partial(_constant, np.zeros(len(codes))),
                function=self.parts,
                ndata=self.ndata(),
                saturated=self._saturated(),
                is_no_chi2=is_chi2(self.wrapped.fcn) is False,
            )
        term = kind(
            observed=np.zeros(len(codes)),
            errors=factorise(unit_errors(self.knowledge, codes)),
            positions=range(count),
            faults=self._faults,
            inherited=Inherited(doubts=self.removed.doubts if self.removed else ()),
        )
        return [term]

    def unchanging(self) -> list[object]:
        return [self.wrapped]

    def fingerprint(self) -> Hashable:
        return data_checksum(self.wrapped.fcn)


def _constant(values: Floats, args: Arguments) -> Floats:
    return values
