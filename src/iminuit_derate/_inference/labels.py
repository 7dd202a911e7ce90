"""Find the rows that a user means by the label of a block or of a group."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from .._covariance import Knowledge, all_blocks
from .._formatting import listed
from .._problem import Problem
from .._types import Flags


def rows_of(problem: Problem, labels: Iterable[Hashable]) -> Flags:
    """Return the rows of some blocks or groups. A block's label comes first."""
    terms = problem.admissible.terms
    blocks = all_blocks(terms)
    numbered = numbered_blocks(problem)
    chosen = np.zeros(len(blocks.codes), bool)
    for label in labels:
        if not isinstance(label, Hashable):
            raise ValueError(
                f"{label!r} is no label. Give each block or group on its own."
            )
        if label in blocks.names:
            rows = blocks.codes == blocks.names.index(label)
        else:
            rows = np.concatenate([_group_in(term, label) for term in terms])
        if not rows.any() and label in numbered:
            rows = blocks.codes == blocks.names.index(numbered[label])
        if not rows.any():
            groups = {
                n: None for t in terms for c in t.components for n in c.groups.names
            }
            others = f", and the groups {listed([*groups])}" if groups else ""
            raise ValueError(
                f"There is no block {label!r}. The blocks are "
                f"{listed(blocks.names, 15)}{others}."
            )
        chosen |= rows
    return chosen


def numbered_blocks(problem: Problem) -> dict[Hashable, Hashable]:
    """Return the blocks that are single inputs with names, by the input's number."""
    names = all_blocks(problem.admissible.terms).names
    given = problem.admissible.terms[0].names or []
    return {i: name for i, name in enumerate(given) if name in names}


def _group_in(term: Knowledge, label: Hashable) -> Flags:
    """Return the points of one term that are in a group, or in a named constraint."""
    rows = np.zeros(len(term.total), bool)
    for component in term.components:
        groups = component.groups
        if label in groups.names:
            rows |= groups.codes[component.blocks.codes] == groups.names.index(label)
        elif component.is_constraint and component.name == label:
            rows[:] = True
    return rows
