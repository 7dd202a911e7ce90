"""Which blocks may be correlated with each other, and how such a group comes apart.

Blocks are numbered through all terms of a sum and all components of each term.

The variances of independent parts add. The standard deviations of parts add if nothing
is known between them, as for the terms of a sum. What neither rule splits is a *core*.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._linalg import connected, members, ranks
from ..._types import Flags, Floats, Indices
from ..declared import NO_TABLE, UNGROUPED, Component, Pairwise, among, as_square

MAX_PATTERN = 3000  # blocks; a sum's margins are a square array of them
UNTIED = -1


@dataclass(frozen=True, eq=False)
class Group:
    """Blocks that are linked by open correlations, or tied to such blocks."""

    blocks: Indices
    margins: Pairwise = 1.0  # as in a `Range`; the ties hold its middle
    ties: Indices | None = None  # the tie of each block, if any is tied
    relaxed: bool = False  # more is known, but there are too many pairs to keep it

    @property
    def plain(self) -> bool:
        """Whether all correlations are taken as unknown."""
        return self.ties is None and self.uniform and self.margins == 1

    @property
    def uniform(self) -> bool:
        """Whether all pairs of blocks have the same margin."""
        return not isinstance(self.margins, np.ndarray)

    @property
    def ranged(self) -> bool:
        """Whether some correlation is neither unknown nor known to be zero."""
        return self.ties is not None or bool(np.any(self.margins % 1))

    def square(self) -> Floats:
        """Return the margins as a matrix."""
        return as_square(self.margins, len(self.blocks))

    def partners(self) -> Floats:
        """Return 1 + Σ_b δ_ab for each block a: how far its variance can grow."""
        if isinstance(self.margins, np.ndarray):
            return np.asarray(1 + self.margins.sum(1))
        return np.full(len(self.blocks), 1 + self.margins * (len(self.blocks) - 1))

    def tied_pairs(self) -> Flags:
        """Return which pairs of blocks are in the same tie."""
        ties = np.full(len(self.blocks), UNTIED) if self.ties is None else self.ties
        same: Flags = (ties[:, None] == ties) & (ties != UNTIED)
        return same

    def take(self, index: Indices) -> Group:
        """Return the group of the blocks at these positions."""
        margins = among(self.margins, index)
        if isinstance(margins, np.ndarray):
            pairs = margins[~np.eye(len(index), dtype=bool)]
            if not len(pairs) or pairs.min() == pairs.max():
                margins = float(pairs.max(initial=0))
        ties = None
        if self.ties is not None and (self.ties[index] != UNTIED).any():
            ties = self.ties[index]
        return Group(self.blocks[index], margins, ties, self.relaxed)

    def split(self, present: Flags) -> Iterator[Group]:
        """Yield the independent groups among the blocks that are present."""
        group = self.take(np.flatnonzero(present))
        if not group.uniform:
            sets = connected((group.square() > 0) | group.tied_pairs())
            yield from (group.take(i) for i in sets if len(i) > 1)
        elif len(group.blocks) > 1 and group.margins:
            yield group


class _Blocks(NamedTuple):
    """What decides whether blocks may be correlated. Each field has one per block."""

    term: Indices
    component: Indices
    number: Indices  # within its component
    table: Indices  # NO_TABLE unless it is from one of several joined tables
    label: Indices  # of its group, or UNGROUPED
    is_known: Flags
    is_constraint: Flags

    @classmethod
    def of(cls, terms: Sequence[Sequence[Component]]) -> _Blocks:
        components = [component for term in terms for component in term]
        counts = np.array([len(component.blocks.names) for component in components])
        owners = [t for t, term in enumerate(terms) for _ in term]
        return cls(
            term=np.repeat(owners, counts),
            component=np.repeat(np.arange(len(components)), counts),
            number=ranks(counts),
            table=np.repeat([component.table for component in components], counts),
            label=_common_labels(components),
            is_known=np.repeat([component.known for component in components], counts),
            is_constraint=np.repeat(
                [component.is_constraint for component in components], counts
            ),
        )


def find_groups(
    terms: Sequence[Sequence[Component]], ties: Indices | None = None
) -> list[Group]:
    """Return the groups of blocks whose mutual correlations are open.

    `terms` has the components of each term, and `ties` the tie of each block. Two
    blocks may be correlated only if neither is known and their group labels do not
    differ, and then in three cases:

    - They are in one component. Its range says how far.
    - They are in different terms, and neither is a constraint. Nothing is known.
    - They are in different joined tables. Nothing is known either.
    """
    components = [component for term in terms for component in term]
    is_plain = not any(
        component.groups.names or component.table != NO_TABLE
        for component in components
    )
    if len(terms) == 1 and is_plain:
        return _component_groups(components, ties)
    blocks = _Blocks.of(terms)
    groups = list[Group]()
    for pool in _pools(blocks):
        if len(pool) > 1:
            linked = _linked(
                components, blocks, pool, None if ties is None else ties[pool]
            )
            groups += linked.split(np.ones(len(pool), bool))
    return groups


def _pools(blocks: _Blocks) -> list[Indices]:
    """Return sets of blocks, such that those in different sets are independent.

    This spares a matrix over all pairs of blocks. `_linked` looks inside each set.
    """
    is_left = ~blocks.is_known
    pools: list[Indices] = []

    # Blocks that may follow other terms. One without a label may follow any of them.
    shared = np.flatnonzero(is_left & ~blocks.is_constraint)
    if len(np.unique(blocks.term[shared])) > 1:
        is_left[shared] = False
        if (blocks.label[shared] == UNGROUPED).any():
            pools.append(shared)
        else:
            pools += _split_by(blocks.label, shared)

    # The others stay inside their component and group, unless tables were joined.
    in_tables = is_left & (blocks.table != NO_TABLE)
    for inside in _split_by(blocks.component, np.flatnonzero(is_left & ~in_tables)):
        pools += _split_by(blocks.label, inside)
    return [*pools, np.flatnonzero(in_tables)]


def _split_by(keys: Indices, chosen: Indices) -> list[Indices]:
    """Return the chosen blocks in sets that each have one key, by rising key."""
    codes = np.unique(keys[chosen], return_inverse=True)[1]
    return [chosen[own] for own in members(codes)]


def _linked(
    parts: Sequence[Component], blocks: _Blocks, pool: Indices, ties: Indices | None
) -> Group:
    """Return the blocks of a pool, with the margin of each pair by the rule above."""
    term = blocks.term[pool]
    component = blocks.component[pool]
    table = blocks.table[pool]
    label = blocks.label[pool]
    inside = {
        c: _margins(parts[c], blocks.number[pool][component == c])
        for c in np.unique(component).tolist()
    }
    # In the two commonest cases, one number serves all pairs.
    if len(inside) == 1:
        return Group(pool, inside[component[0]], ties)
    has_label = label != UNGROUPED
    one_per_term = len(inside) == len(np.unique(term))
    one_label = len(np.unique(label[has_label])) <= 1
    if one_per_term and one_label and all(np.all(m == 1) for m in inside.values()):
        return Group(pool, 1.0, ties)
    if len(pool) > MAX_PATTERN:
        return Group(pool, relaxed=True)

    is_joined = table != NO_TABLE
    other_term = term[:, None] != term
    other_table = (table[:, None] != table) & is_joined & is_joined[:, None]
    other_label = (label[:, None] != label) & has_label & has_label[:, None]
    margins = (other_term | other_table).astype(float)
    for c, own in inside.items():
        margins[np.ix_(component == c, component == c)] = own
    margins[other_label] = 0
    return Group(pool, as_square(margins, len(pool)), ties)


def _component_groups(
    components: Sequence[Component], ties: Indices | None
) -> list[Group]:
    """Return the groups of one data set without labels: one for each component."""
    groups = list[Group]()
    first = 0
    for component in components:
        blocks = np.arange(len(component.blocks.names))
        if not component.known:
            tied = None if ties is None else ties[first + blocks]
            group = Group(first + blocks, _margins(component, blocks), tied)
            groups += group.split(blocks >= 0)
        first += len(blocks)
    return groups


def _margins(component: Component, blocks: Indices) -> Pairwise:
    """Return the margins among some blocks. A lone block knows nothing of others."""
    margins = among(component.correlation.margins, blocks)
    return 1.0 if len(blocks) == 1 and np.ndim(margins) == 0 else margins


def _common_labels(components: Sequence[Component]) -> Indices:
    """Return a group code per block that is equal wherever the labels are."""
    code: dict[Hashable, int] = {}
    labels = []
    for component in components:
        known = [code.setdefault(name, len(code)) for name in component.groups.names]
        labels.append(np.array([*known, UNGROUPED])[component.groups.codes])
    return np.concatenate(labels)


class Nesting:
    """The cores of all groups, and the joins that put them together again."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self.cores: list[Group] = []
        # Inner joins come first. Each lists its members, which are runs of cores.
        self.joins: list[list[slice]] = []
        for group in groups:
            self._add(group)
        self.blocks = np.concatenate([core.blocks for core in self.cores])
        counts = np.array([len(core.blocks) for core in self.cores])
        self.core_of = np.repeat(np.arange(len(counts)), counts)  # of `blocks`
        self.starts = np.cumsum(counts) - counts  # of the cores, in `blocks`
        # The margin of each block of a uniform core, and the matrices of the others.
        uniform = [core.margins if core.uniform else 0 for core in self.cores]
        self.margins = np.repeat(np.array(uniform, float), counts)
        self.uneven = [
            (slice(start, start + len(core.blocks)), core.square())
            for start, core in zip(self.starts.tolist(), self.cores, strict=True)
            if not core.uniform
        ]

    def others(self, values: Floats) -> Floats:
        """Return Σ_b δ_ab values_b for each block a, in each column."""
        totals = np.add.reduceat(values, self.starts)[self.core_of]
        others: Floats = (self.margins * (totals - values).T).T
        for blocks, margins in self.uneven:
            others[blocks] = margins @ values[blocks]
        return others

    def _add(self, group: Group) -> slice:
        """Split a group into cores, and return the slice of `cores` that it became."""
        first = len(self.cores)
        if group.uniform:
            self.cores.append(group)
            return slice(first, first + 1)
        margins = group.square()
        tied = group.tied_pairs()
        independent = connected((margins > 0) | tied)  # zero between these
        joined = connected((margins < 1) | tied)  # nothing known between these
        if len(independent) > 1:
            for index in independent:
                self._add(group.take(index))
        elif len(joined) > 1:
            self.joins.append([self._add(group.take(index)) for index in joined])
        else:
            self.cores.append(group)
        return slice(first, len(self.cores))
