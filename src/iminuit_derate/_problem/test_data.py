"""The terms of a problem as the data of a χ² test."""

from __future__ import annotations

from typing import NamedTuple

from .._covariance import Coupling
from .._formatting import listed
from .._types import Floats
from .._warnings import Doubt
from .term import TestRows


class TestData(NamedTuple):
    """All terms as the data of a χ² test."""

    coupling: Coupling
    residuals: Floats
    jacobian: Floats
    terms: list[TestRows]

    def doubts_if_rejected(self) -> list[Doubt]:
        """Return what else could explain a small p-value."""
        unsure = [name for term in self.terms for name in term.unsure]
        doubt = Doubt(
            "constant in the cost",
            unsure,
            f"The p-value is small. A constant in the cost of {listed(unsure)} would "
            "explain that, as a likelihood has one.",
            "Give DeratedCost the cost of a perfect fit as saturated=, or saturated=0 "
            "if it is a χ².",
        )
        return [doubt] if unsure else []

    @property
    def only_total(self) -> list[str]:
        """The arguments that some term has only as a total, and not by block."""
        return [name for term in self.terms for name in term.only_total]
