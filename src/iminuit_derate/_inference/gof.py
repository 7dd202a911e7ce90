"""The goodness of fit under unknown correlations."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np

from .._covariance import BlockChi2, block_chi2, names_of_priors
from .._facade import internal
from .._formatting import (
    DOUBTFUL,
    QUOTE_THIS,
    Cell,
    Marked,
    Sheet,
    Tabulated,
    TextTable,
    naive_name,
    pvalue_text,
)
from .._inputs import describe_level, tail_probability
from .._problem import TestData
from .._scipy import scipy
from .._warnings import Doubt
from .._worst_case import Nightmare, Space, TailProbability, WorstCase, search_in
from .options import Options

REJECTED = 0.05  # a p-value that readers take as a sign of a poor model
_SHOWN_BLOCKS = 50  # when it is printed


class GoodnessOfFit(Tabulated):
    """The test of the model, with its parameters free. Computed when first read.

    Its table has a row for every block, with its number of independent points and its
    χ².
    """

    def __init__(self, space: Space, data: TestData, options: Options) -> None:
        self._search = search_in(space)
        self._coupling = space.coupling
        self._residuals = data.residuals
        self._has_blocks = "saturated" not in data.only_total
        self._options = options

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{name} is a result, and cannot be set.")
        super().__setattr__(name, value)

    @cached_property
    def chi2(self) -> float:
        """The minimum of the plain χ², without constants added to the cost."""
        return float(np.sum(self._coupling.weighting.whiten(self._residuals) ** 2))

    @property
    def ndof(self) -> int:
        """Independent measurements minus the rank of the Jacobian."""
        return self._search.space.rank

    @cached_property
    def nightmare(self) -> Nightmare:
        """The worst case for the residuals."""
        options = self._options
        return Nightmare(WorstCase(self._search, options.cl, options.method))

    @property
    def factor(self) -> float:
        """What χ² is divided by to compare it with χ²(ndof), up to the level ``cl``."""
        return self.nightmare.factor

    @property
    def naive_pvalue(self) -> float:
        """The p-value if the assumed correlations were the true ones."""
        return float(scipy.special.chdtrc(self.ndof, self.chi2))

    @property
    def derated_pvalue(self) -> float:
        """The p-value of χ² / factor. It is conservative up to the level ``cl``."""
        return float(scipy.special.chdtrc(self.ndof, self.chi2 / self.factor))

    @property
    def _ceiling(self) -> float:
        return float(
            scipy.special.chdtrc(self.ndof, self.chi2 / self._coupling.model_free_bound)
        )

    @property
    def _is_settled(self) -> bool:
        return self._ceiling <= self.naive_pvalue * (1 + 1e-9) or self._search.trivial

    @cached_property
    def pvalue(self) -> float:
        """The p-value to quote: the largest found for any admissible covariance.

        With ``method="paper"`` it is `derated_pvalue`.
        """
        if self._options.method == "paper":
            return self.derated_pvalue
        if self._is_settled:
            return self.naive_pvalue
        found = self._search.worst(TailProbability(self.chi2))
        return max(min(found.value, self._ceiling), self.naive_pvalue)

    @cached_property
    def pvalue_bound(self) -> float:
        """A proved bound: no admissible covariance gives a larger p-value."""
        if self._is_settled:
            return self.pvalue
        bound = self._search.bound(TailProbability(self.chi2))
        return max(min(bound, self._ceiling), self.pvalue)

    @cached_property
    def _blocks(self) -> BlockChi2:
        blocks = block_chi2(self._coupling, self._residuals)
        return (
            blocks if self._has_blocks else blocks._replace(chi2=np.nan * blocks.chi2)
        )

    @property
    def block_chi2(self) -> dict[Hashable, float]:
        """The χ² of each block against its own covariance, by block name.

        It is NaN if ``saturated`` is only a total.
        """
        names, chi2, _ = self._blocks
        return dict(zip(names, chi2.tolist(), strict=True))

    def _tables(self) -> list[TextTable]:
        nightmare = self.nightmare
        level = describe_level(self._options.cl)
        rows = [
            [QUOTE_THIS, f"p = {pvalue_text(self.pvalue)}"],
            [
                naive_name(self._coupling.admissible.assumes_correlation),
                f"p = {pvalue_text(self.naive_pvalue)}",
            ],
            ["χ² / ndof", f"{self.chi2:.2f} / {self.ndof}"],
            [f"factor at {level}", internal(nightmare).bracket()],
        ]
        notes: list[Cell] = []
        if self._search.trivial:
            rows = [rows[0], rows[2]]
        elif self._options.method == "paper":
            notes += [
                Marked(str(doubt), DOUBTFUL)
                for doubt in past_level(self, self._options)
            ]
        elif not nightmare.attained:
            notes.append(
                "No search was possible: factor and p-value are proved bounds."
            )
        return [TextTable("Goodness of fit", [], rows, notes), self._block_table()]

    def _sheet(self) -> Sheet:
        names, chi2, ndof = self._blocks
        rows = {
            name: [str(points), f"{own:.2f}" if np.isfinite(own) else ""]
            for name, points, own in zip(names, ndof, chi2, strict=True)
        }
        numbers = {
            "points": dict(zip(names, ndof.tolist(), strict=True)),
            "chi2": self.block_chi2,
        }
        total = (
            f"In all, χ² = {self.chi2:.2f} for {self.ndof} degrees of freedom, "
            f"and p = {pvalue_text(self.pvalue)}."
        )
        priors = names_of_priors(self._coupling.admissible.terms)
        return Sheet(["Block", "Points", "χ²"], rows, numbers, [total], priors)

    def _block_table(self) -> TextTable:
        rows, heads = self.to_table()
        title = "χ² by block"
        if len(rows) > _SHOWN_BLOCKS:
            _, chi2, ndof = self._blocks
            worst = np.argsort(scipy.special.chdtrc(ndof, chi2))[:_SHOWN_BLOCKS]
            title = f"χ² of the {_SHOWN_BLOCKS} worst of {len(rows)} blocks"
            rows = [rows[i] for i in np.sort(worst)]
        return TextTable(title, heads, rows)


def past_level(gof: GoodnessOfFit | None, options: Options) -> Iterator[Doubt]:
    """Yield a remark if the paper's method gives a p-value that it cannot vouch for."""
    if gof and options.method == "paper" and gof.pvalue < tail_probability(options.cl):
        yield (
            Doubt(
                "past the level",
                (),
                f"The p-value is past cl = {describe_level(options.cl)}, where the "
                "paper's method stops being conservative.",
                "Raise cl, or use method='worst-case'.",
            )
        )
