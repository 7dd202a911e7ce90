"""A user's own cost function, as the term of a problem."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from iminuit.cost import Constant, CostSum

from ..._covariance import Factorisation, Knowledge, factorise
from ..._inference import Options
from ..._problem import (
    CostBlocks,
    Inconsistent,
    Inherited,
    Pulls,
    Term,
    Wall,
    unit_errors,
)
from ..._types import Floats, Indices
from .bound import HasErrors
from .call import Call
from .cost_data import CostData
from .entries import by_block, ndata_of
from .function_reader import FunctionReader, Labelling, Removed
from .wrapped import Wrapped, data_checksum, is_chi2, name_of_function, priors_inside


class CostFunction(CostData):
    """What is behind a `DeratedCost`: a function of each block's χ² or pulls."""

    has_options = True
    has_functions = True
    follows_model = False
    is_masked = False

    def __init__(self, wrapped: Wrapped, given: Labelling, options: Options) -> None:
        super().__init__()
        self.options = options
        self.wrapped = wrapped
        self.given = given
        self.reader = FunctionReader(wrapped, given)
        self.removed: Removed | None = None
        self.inherited = Inherited()

    def terms(self, call: Call) -> list[Term]:
        self.learn_blocks(call)
        blocks = self.reader.blocks
        faults: list[str] = []
        checked = partial(self._same_blocks, self.reader.first_was_wall, call, faults)
        kind: Callable[..., Term]
        if self.given.residuals:
            layout = self.reader.layout
            codes = np.repeat(blocks.codes, layout.sizes if layout else 1)
            kind = partial(Pulls, predict=partial(checked, self._negative_pulls))
        else:
            codes = np.repeat(np.arange(len(blocks.names)), max(len(call.values), 1))
            kind = partial(
                CostBlocks,
                predict=partial(_constant, np.zeros(len(codes))),
                function=partial(checked, self.parts),
                ndata=self.ndata(),
                saturated=self._saturated(),
                is_no_chi2=is_chi2(self.wrapped.fcn) is False,
            )
        term = kind(
            observed=np.zeros(len(codes)),
            errors=factorise(unit_errors(self.knowledge, codes)),
            positions=call.positions,
            faults=faults,
            inherited=self.inherited._replace(
                priors=priors_inside(self.wrapped.fcn) + self.inherited.priors
            ),
        )
        return [term]

    def _same_blocks(
        self,
        first_was_wall: bool,
        call: Call,
        faults: list[str],
        read: Callable[[Call, list[str], Floats], Floats],
        values: Floats,
    ) -> Floats:
        """Read the function for a term, unless that was made for other blocks."""
        output = read(call, faults, values)
        if self.reader.first_was_wall != first_was_wall:
            raise Inconsistent(
                "The fit has started where fcn returns one number in place of its "
                "blocks. Start from other values, or name the blocks with blocks=."
            )
        return output

    def parts(self, call: Call, faults: list[str], values: Floats) -> Floats:
        """Return the χ² of each block, for a call like this one at some values."""
        entries = self.reader.read(call.at(values), faults)
        codes, names = self.reader.blocks
        totals = np.bincount(codes, entries, len(names)) / self.wrapped.errordef
        if removed := self.removed:
            totals -= np.bincount(
                removed.blocks, removed.pulls(values) ** 2, len(names)
            )
        return np.asarray(totals)

    def _negative_pulls(self, call: Call, faults: list[str], values: Floats) -> Floats:
        """Return the prediction for data of value 0 and error 1."""
        entries = self.reader.read(call.at(values), faults)
        return np.asarray(-entries / self.wrapped.errordef**0.5)

    def value(self, call: Call) -> float:
        # The function gives its χ² itself, even where its blocks are not yet known.
        try:
            if self.given.residuals:
                return float(
                    np.square(self._negative_pulls(call, [], call.values)).sum()
                )
            return self.constant + float(self.parts(call, [], call.values).sum())
        except Wall as wall:
            return self.constant + wall.height

    def gradient(self, call: Call) -> Floats:
        gradient = self.wrapped.gradient(call.args)
        if removed := self.removed:
            gradient[removed.positions] -= (
                2 * removed.pulls(call.values) / removed.errors
            )
        return gradient

    @property
    def constant(self) -> float:
        return float(self.wrapped.constant / self.wrapped.errordef)

    def token(self) -> Hashable:
        return data_checksum(self.wrapped.fcn), self.reader.first_was_wall

    def unchanging(self) -> list[object]:
        return [self.wrapped]

    @property
    def has_blocks(self) -> bool:
        return self.reader.knowledge is not None

    def learn_blocks(self, call: Call) -> None:
        if self.reader.layout is None:
            with suppress(Wall):
                self.reader.read(call, [])

    @property
    def open_errors(self) -> Sequence[HasErrors]:
        return [] if self.given.known else [self]

    @property
    def usable_errors(self) -> Factorisation:
        """A point of error 1 for each block."""
        return factorise(self.knowledge)

    @property
    def errors_in_use(self) -> Factorisation:
        """The same, since a function has no mask."""
        return self.usable_errors

    @property
    def knowledge(self) -> Knowledge:
        """The blocks and their groups."""
        if self.reader.knowledge is None:
            raise ValueError(
                f"The blocks of {name_of_function(self.wrapped.fcn)!r} are not known "
                "until it has returned a finite value. Name them with blocks=, or "
                "start from other values."
            )
        return self.reader.knowledge

    def ndata(self) -> Indices | None:
        """Return the number of points if known: by block, or else their total."""
        fcn, ndata = self.wrapped.fcn, self.given.ndata
        if self.given.residuals and self.reader.layout:
            ndata = self.reader.layout.sizes
        elif ndata is None and isinstance(fcn, CostSum):
            ndata = [cost.ndata for cost in fcn if not isinstance(cost, Constant)]
        elif ndata is None:
            ndata = getattr(fcn, "ndata", None)
        return ndata_of(ndata, self.reader.labels, self.reader.blocks)

    def _saturated(self) -> Floats | None:
        """Return the χ² of a perfect fit if known: by block, or else their total."""
        given = self.given.saturated
        if given is None and not is_chi2(self.wrapped.fcn):
            return None
        numbers = by_block(
            0 if given is None else given,
            "saturated",
            self.reader.labels,
            self.reader.blocks,
        )
        if not np.isfinite(numbers).all():
            raise ValueError(f"saturated={given!r} must be finite.")
        if not numbers.any():  # then each block is a χ²
            return np.zeros(len(self.reader.blocks.names))
        constant = (
            self.wrapped.constant
            if np.ndim(given) == 0 and not hasattr(given, "items")
            else 0
        )
        return np.asarray((numbers - constant) / self.wrapped.errordef)


def _constant(output: Floats, values: Floats) -> Floats:
    return output
