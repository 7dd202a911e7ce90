"""The errordef of a cost before any fit: a factor that holds for every model."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from ..._covariance import Coupling, Factorisation, Knowledge, find_groups


class HasErrors(Protocol):
    """A term whose correlations are partly unknown: a data set, or a function."""

    @property
    def knowledge(self) -> Knowledge:
        """What is known about the errors of all its points."""

    @property
    def follows_model(self) -> bool:
        """Whether some errors are relative, or errors of x."""

    @property
    def is_masked(self) -> bool:
        """Whether some points are left out."""

    @property
    def usable_errors(self) -> Factorisation | None:
        """The checked errors of all points that a fit could use, if they are valid."""

    @property
    def errors_in_use(self) -> Factorisation | None:
        """Those of the unmasked points, if there are any; without a warning."""


def model_free_bound(terms: Sequence[HasErrors]) -> float:
    """Return the factor that holds for any model and mask, even for invalid errors."""
    components = [term.knowledge.components for term in terms]
    has_middle = any(term.knowledge.has_middle for term in terms)
    bounds = []
    if has_middle or any(len(parts) > 1 for parts in components):
        usable = [errors for term in terms if (errors := term.usable_errors)]
        if len(usable) == len(terms):
            bounds.append(Coupling.assumed(usable).model_free_bound)
    if has_middle and any(
        term.is_masked or term.knowledge.follows_model for term in terms
    ):
        # What is assumed for a NaN depends on the points in use.
        with suppress(ValueError):
            used = [errors for term in terms if (errors := term.errors_in_use)]
            bounds += [Coupling.assumed(used).model_free_bound] if used else []
    if not bounds:
        bounds = [group.partners().max() for group in find_groups(components)]
    return float(max(bounds, default=1))
