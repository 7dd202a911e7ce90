"""The words by which tables name their errors. They only decide about warnings."""

from __future__ import annotations

import re

from .containers import Order

TOTAL = re.compile(
    r"(?<![a-z])(tot|total|overall|combined|sum)(?![a-z])", re.IGNORECASE
)
_STATISTICAL = re.compile(r"(?<![a-z])stat(s|istics|istical)?(?![a-z])", re.IGNORECASE)


def name_sources(labels: Order) -> bool:
    """Return whether labels are those of an error budget: one alone is statistical."""
    if labels is None:
        return False
    return sum(_STATISTICAL.search(str(label)) is not None for label in labels) == 1
