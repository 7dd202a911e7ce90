"""A term that gives only the χ² of each block, and no data or prediction."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._basics import Arguments, Flags, Floats, Indices, Labels, listed
from ..._covariance import Knowledge, factorise
from .points import by_block, kept
from .term import Drawn, Rows, Term

_NEGATIVE = -1e-6  # a χ² below this holds a constant, and is no χ² of its data


@dataclass(frozen=True, eq=False, kw_only=True)
class CostBlocks(Term):
    """The blocks of a user's cost function.

    Each block has a row per parameter, with value and prediction 0 and error 1. In the
    linear fit, `stand_ins` gives those the root of the block's Hessian for a Jacobian.
    """

    function: Callable[[Arguments], Floats]
    ndata: Indices | None  # of each block, if known
    is_split: bool  # whether those are only a guess, from their total

    @property
    def part_names(self) -> list[Hashable]:
        return self.errors.knowledge.components[0].blocks.names

    def parts(self, args: Arguments) -> Floats:
        return self.function(args)

    def only(self, rows: Flags) -> Term:
        blocks = rows.reshape(len(self.part_names), -1)[:, 0]
        function = partial(kept, self.function, blocks, np.zeros(len(blocks)))
        return replace(self, function=function)

    def why_untested(self, parts: Floats) -> str | None:
        if self.ndata is None:
            return (
                f"the number of data points of {listed(self.part_names)} is unknown "
                "or infinite. If that is a χ², pass ndata= to DeratedCost"
            )
        if (parts < _NEGATIVE).any():
            name = self.part_names[parts.argmin()]
            return f"the χ² of {name!r} is negative. Leave out its constant terms"
        return None

    def tested(self, rows: Rows, parts: Floats) -> Rows:
        """Return each block padded with zeros to its `ndata`."""
        assert self.ndata is not None
        codes = np.repeat(np.arange(len(parts)), self.ndata)
        residuals = np.zeros(len(codes))
        jacobian = np.zeros((len(codes), rows.jacobian.shape[1]))
        blocks = np.split(rows.jacobian, len(parts))
        first = 0
        for size, own, chi2 in zip(self.ndata, blocks, parts, strict=True):
            # The strongest directions come first. Only the residuals' length matters.
            jacobian[first : first + min(size, len(own))] = own[:size]
            residuals[first] = max(chi2, 0) ** 0.5
            first += size
        errors = factorise(unit_errors(self.errors.knowledge, codes))
        return Rows(errors, residuals, jacobian)

    @property
    def block_sizes(self) -> Indices | None:
        return None if self.is_split else self.ndata

    @property
    def inputs(self) -> Floats | None:
        return None

    def sources(self, components: list[str], blocks: list[str]) -> list[list[str]]:
        return by_block(components, blocks)

    def drawn(self, prediction: Floats) -> Drawn | None:
        return None

    def assumptions(self, is_tested: bool) -> list[str]:
        sentences = ["Each block is a proper χ² or likelihood of its own data."]
        if self.is_split and is_tested:
            sentences.insert(
                0,
                f"Only the total ndata of {listed(self.part_names)} is known, so the "
                "goodness of fit assumes its most harmful split.",
            )
        return sentences


def unit_errors(knowledge: Knowledge, codes: Indices) -> Knowledge:
    """Return the same blocks and groups, with a point of error 1 for each code."""
    (part,) = knowledge.components
    blocks = Labels(codes, part.blocks.names)
    ones, points = np.ones(len(codes)), np.arange(len(codes))
    return Knowledge((replace(part, sigma=ones, blocks=blocks, points=points),))
