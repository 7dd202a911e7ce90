"""A term that gives only the χ² of each block, and no data or prediction."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._covariance import UNGROUPED, Knowledge, factorise
from .._formatting import listed
from .._inputs import Labels
from .._linalg import members
from .._types import Flags, Floats, Indices
from .._warnings import Doubt
from .residuals import by_block, kept, picked
from .term import Drawn, Term, TestRows

# Curvatures, as parts of the total.
_CERTAIN = 0.05  # a larger one is a measurement, however curved the model
_FAINT = 1e-6  # a smaller one is the error of the differences
_NEGATIVE = -1e-6  # a χ² below this holds a constant, and is no χ² of its data


@dataclass(frozen=True, eq=False, kw_only=True)
class CostBlocks(Term):
    """The blocks of a user's cost function.

    Each block has a row per parameter, with value and prediction 0 and error 1. In the
    linear fit, `hessian_rows` gives those the root of the block's Hessian for a
    Jacobian.
    """

    function: Callable[[Floats], Floats]
    ndata: Indices | None  # of each block, or else only their total
    saturated: Floats | None = None  # the same for the χ² of a perfect fit
    is_no_chi2: bool = False  # whether it is known to hold a constant

    @property
    def part_names(self) -> list[Hashable]:
        return self.errors.knowledge.components[0].blocks.names

    def parts(self, values: Floats) -> Floats:
        return self.function(values)

    def only(self, rows: Flags) -> Term:
        blocks = rows.reshape(len(self.part_names), -1)[:, 0]
        function = partial(kept, self.function, blocks, np.zeros(len(blocks)))
        return replace(self, function=function)

    def select(self, rows: Flags, values: Floats) -> Term:
        count = len(self.part_names)
        blocks = np.flatnonzero(rows.reshape(count, -1)[:, 0])
        index = np.flatnonzero(rows)

        def of_blocks(numbers: Any) -> Any:
            """A mere total says nothing about the blocks that are left."""
            return (
                numbers[blocks]
                if numbers is not None and len(numbers) == count
                else None
            )

        return replace(
            self,
            observed=self.observed[index],
            errors=self.errors.select(index),
            predict=partial(picked, self.predict, index),
            function=partial(picked, self.function, blocks),
            ndata=of_blocks(self.ndata),
            saturated=of_blocks(self.saturated),
        )

    def _chi2(self, parts: Floats) -> Floats:
        """Return the χ² above that of a perfect fit: by block, or else their total."""
        if self.saturated is None:
            return parts
        is_total = len(self.saturated) < len(parts)
        return (parts.sum(keepdims=True) if is_total else parts) - self.saturated

    def why_untested(self, parts: Floats) -> str | None:
        names = self.part_names
        if self.ndata is None:
            return (
                f"the number of data points of {listed(names)} is unknown "
                "or infinite. If that is a χ², pass ndata="
            )
        if self.is_no_chi2 and self.saturated is None:
            return f"the cost of {listed(names)} holds a constant, and is no χ²"
        chi2 = self._chi2(parts)
        if (chi2 < _NEGATIVE).any():
            blocks = [names[chi2.argmin()]] if len(chi2) == len(names) else names
            return (
                f"the χ² of {listed(blocks)} is negative. Leave out its constant "
                "terms, or give the cost of a perfect fit as saturated="
            )
        return None

    def tested(self, rows: TestRows, parts: Floats) -> TestRows:
        """Return rows that have each block's χ² and number of data points.

        A test needs only the length of a block's residuals, so the first row holds it
        all. The Jacobian is padded with zeros.
        """
        assert self.ndata is not None
        names = self.part_names
        # Each block's strongest directions come first.
        blocks = np.array(np.split(rows.jacobian, len(names)))
        groups = self.errors.knowledge.components[0].groups.codes
        sizes = _sizes(self.ndata, np.square(blocks).sum(2), groups)
        doubts = []
        if sizes.sum() > self.ndata.sum():
            doubts.append(
                Doubt(
                    "too few points",
                    names,
                    f"ndata of {listed(names)} adds up to {self.ndata.sum()}, but that "
                    "is less than the directions that these blocks measure, so the "
                    f"goodness of fit takes {sizes.sum()}.",
                    "Count each pull term as a data point.",
                )
            )
        chi2 = self._chi2(parts).clip(0)
        given = {"ndata": self.ndata, "saturated": chi2}
        firsts = np.cumsum(sizes) - sizes
        residuals = np.zeros(sizes.sum())
        residuals[firsts[: len(chi2)]] = np.sqrt(chi2)  # only their length matters
        jacobian = np.zeros((sizes.sum(), blocks.shape[2]))
        for first, size, own in zip(firsts, sizes, blocks, strict=True):
            jacobian[first : first + min(size, len(own))] = own[:size]
        codes = np.repeat(np.arange(len(names)), sizes)
        return TestRows(
            factorise(unit_errors(self.errors.knowledge, codes)),
            residuals,
            jacobian,
            tuple(doubts),
            unsure=tuple(names) if self.saturated is None else (),
            only_total=tuple(k for k, own in given.items() if len(own) < len(names)),
        )

    @property
    def measurements(self) -> float:
        return np.nan if self.ndata is None else int(self.ndata.sum())

    @property
    def inputs(self) -> Floats | None:
        return None

    def sources(self, components: list[str], blocks: list[str]) -> list[list[str]]:
        return by_block(components, blocks)

    def drawn(self, prediction: Floats) -> Drawn | None:
        return None

    def toy(self, values: Floats, variables: Floats) -> Term:
        raise ValueError(f"{listed(self.part_names)} give only their χ², and no data.")

    def updated(self, values: Floats) -> Term:
        return self

    def assumptions(self, is_tested: bool) -> list[str]:

        names = self.part_names
        if not is_tested or self.ndata is None or len(self.ndata) == len(names):
            return []
        return [
            f"Only the total ndata of {listed(names)} is known, so the goodness of fit "
            "assumes its most harmful split."
        ]


def _sizes(ndata: Indices, curvatures: Floats, groups: Indices) -> Indices:
    """Return each block's number of points, given its curvature in each direction.

    A block never has fewer points than directions. Only a faint one can be false, from
    a curved model. What a total leaves is dealt out where it can do most harm: so as
    to level the blocks of the largest group.
    """
    certain = np.maximum((curvatures > _CERTAIN).sum(1), 1)
    if len(ndata) == len(certain):
        return np.asarray(np.maximum(ndata, certain))
    sizes = certain.copy()
    spare = max(int(ndata[0] - sizes.sum()), 0)
    faint = np.where(np.arange(curvatures.shape[1]) < sizes[:, None], 0, curvatures)
    strongest = np.argsort(-faint, axis=None)[: min(spare, (faint > _FAINT).sum())]
    sizes += np.bincount(strongest // faint.shape[1], minlength=len(sizes))
    spare -= len(strongest)
    largest = max(members(groups - UNGROUPED), key=len)
    while spare:
        lowest = largest[sizes[largest] == sizes[largest].min()][:spare]
        higher = sizes[largest][sizes[largest] > sizes[lowest[0]]]
        each = (higher - sizes[lowest[0]]).min(initial=spare // len(lowest))
        sizes[lowest] += each
        spare -= each * len(lowest)
    return np.asarray(sizes)


def unit_errors(knowledge: Knowledge, codes: Indices) -> Knowledge:
    """Return the blocks and groups of a function, for rows that each have the error 1.

    `codes` has the block of each row.
    """
    (component,) = knowledge.components
    blocks = Labels(codes, component.blocks.names)
    ones, points = np.ones(len(codes)), np.arange(len(codes))
    return Knowledge((replace(component, sigma=ones, blocks=blocks, points=points),))
