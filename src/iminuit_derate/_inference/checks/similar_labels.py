"""Are two labels meant to be one? Apart, their data may count as independent."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator

from ..._problem import Problem
from ..._warnings import Doubt


def similar_labels(problem: Problem) -> Iterator[Doubt]:
    """Yield a doubt about labels that differ only by spaces or case."""
    parts = [
        component
        for term in problem.admissible.terms
        for component in term.components
        if not component.is_constraint  # whose labels are the names of parameters
    ]
    yield from _alike((name for own in parts for name in own.blocks.names), "blocks")
    yield from _alike((name for own in parts for name in own.groups.names), "groups")


def _alike(labels: Iterable[Hashable], what: str) -> Iterator[Doubt]:
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str):
            first = seen.setdefault("".join(label.split()).casefold(), label)
            if first != label:
                yield Doubt(
                    "similar labels",
                    (first, label),
                    f"{first!r} and {label!r} are taken as two {what}, but differ only "
                    "by spaces or case.",
                    "If they are one, spell them alike: label.strip().lower().",
                )
                return
