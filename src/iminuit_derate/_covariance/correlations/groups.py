"""Which blocks may be correlated with each other, and how such a group comes apart.

Blocks are numbered through all terms of a sum and all components of each term.

The variances of independent parts add. The standard deviations of parts add if nothing
is known between them, as for the terms of a sum. What neither rule splits is a *core*.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._linalg import connected, members
from ..._types import Flags, Floats, Indices
from ..declared import NO_TABLE, UNGROUPED, Component, Pairwise, among, as_square

MAX_PATTERN = 3000  # blocks; a sum's margins are a square array of them
UNTIED = -1


@dataclass(frozen=True, eq=False)
class Group:
    """Blocks that are linked by open correlations, or tied to such blocks."""

    blocks: Indices
    margins: Pairwise = 1.0  # 0 if known, 1 if unknown. A matrix has a zero diagonal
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
        """Return how many blocks each may follow fully, itself included."""
        if isinstance(self.margins, np.ndarray):
            return np.asarray(1 + self.margins.sum(1))
        return np.full(len(self.blocks), 1 + self.margins * (len(self.blocks) - 1))

    def tied_pairs(self) -> Flags:
        """Return which pairs of blocks are in the same tie."""
        ties = np.full(len(self.blocks), UNTIED) if self.ties is None else self.ties
        same: Flags = (ties[:, None] == ties) & (ties != UNTIED)
        return same

    def take(self, index: Indices) -> "Group":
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

    def split(self, present: Flags) -> Iterator["Group"]:
        """Yield the independent groups among the blocks that are present."""
        group = self.take(np.flatnonzero(present))
        if not group.uniform:
            sets = connected((group.square() > 0) | group.tied_pairs())
            yield from (group.take(i) for i in sets if len(i) > 1)
        elif len(group.blocks) > 1 and group.margins:
            yield group


def find_groups(
    terms: Sequence[Sequence[Component]], ties: Indices | None = None
) -> list[Group]:
    """Return the groups of blocks whose mutual correlations are open.

    Within a term these are blocks of one component with one group label. Between terms
    they are all blocks, unless one is known or apart, or their group labels differ.
    The components of joined tables count as terms of their own.
    """
    parts = [(t, part) for t, term in enumerate(terms) for part in term]
    is_plain = not any(p.groups.names or p.table != NO_TABLE for _, p in parts)
    if len(terms) == 1 and is_plain:
        return _component_groups(terms[0], ties)
    # For each block: its component, its term and its group label.
    counts = [len(part.blocks.names) for _, part in parts]
    starts = np.cumsum(counts) - counts
    owner = np.repeat(np.arange(len(parts)), counts)
    term = np.repeat([t for t, _ in parts], counts)
    table = np.repeat([part.table for _, part in parts], counts)
    label = _common_labels([part for _, part in parts])
    blocks = np.flatnonzero(~np.repeat([part.known for _, part in parts], counts))
    if len(blocks) < 2:
        return []
    apart = np.repeat([part.apart for _, part in parts], counts)

    def link(pool: Indices) -> Group:
        """Return the margins among some blocks: open between terms, else as given."""
        components = owner[pool]
        tag = label[pool]
        tied = None if ties is None else ties[pool]
        inside = {
            p: _margins(parts[p][1], pool[components == p] - starts[p])
            for p in np.unique(components).tolist()
        }
        if len(inside) == 1:
            return Group(pool, inside[components[0]], tied)
        one_each = len(inside) == len(np.unique(term[pool]))
        one_label = len(np.unique(tag[tag != UNGROUPED])) <= 1
        if one_each and one_label and all(np.all(m == 1) for m in inside.values()):
            return Group(pool, 1.0, tied)
        if len(pool) > MAX_PATTERN:
            return Group(pool, relaxed=True)
        joined = table[pool] != NO_TABLE
        other_table = (table[pool][:, None] != table[pool]) & joined & joined[:, None]
        margins = ((term[pool][:, None] != term[pool]) | other_table).astype(float)
        for p, own in inside.items():
            margins[np.ix_(components == p, components == p)] = own
        free = tag == UNGROUPED
        margins[(tag[:, None] != tag) & ~free & ~free[:, None]] = 0
        return Group(pool, as_square(margins, len(pool)), tied)

    # Blocks in different pools are certainly independent.
    keys = owner * (label.max() + 2) + label + 1
    keys[table != NO_TABLE] = keys.max() + 1
    shared = blocks[~apart[blocks]]
    if len(np.unique(term[shared])) > 1:
        # One without a label may follow any other term.
        is_labelled = (label[shared] != UNGROUPED).all()
        keys[shared] = -1 - (label.max() - label[shared]) * is_labelled
    pools = (
        blocks[i] for i in members(np.unique(keys[blocks], return_inverse=True)[1])
    )
    linked = (link(pool) for pool in pools if len(pool) > 1)
    return [
        g for group in linked for g in group.split(np.ones(len(group.blocks), bool))
    ]


def _component_groups(parts: Sequence[Component], ties: Indices | None) -> list[Group]:
    """Return the groups of one data set without labels: one for each component."""
    groups = list[Group]()
    first = 0
    for part in parts:
        blocks = np.arange(len(part.blocks.names))
        if not part.known:
            tied = None if ties is None else ties[first + blocks]
            group = Group(first + blocks, _margins(part, blocks), tied)
            groups += group.split(blocks >= 0)
        first += len(blocks)
    return groups


def _margins(part: Component, blocks: Indices) -> Pairwise:
    """Return the margins among some blocks, with 1 for unknown."""
    margins = among(part.margins, blocks)
    if isinstance(margins, np.ndarray):
        return as_square(np.nan_to_num(margins, nan=1), len(blocks))
    return 1.0 if np.isnan(margins) or len(blocks) == 1 else margins


def _common_labels(parts: Sequence[Component]) -> Indices:
    """Return a group code per block that is equal wherever the labels are."""
    code: dict[Hashable, int] = {}
    labels = []
    for part in parts:
        known = [code.setdefault(name, len(code)) for name in part.groups.names]
        labels.append(np.array([*known, UNGROUPED])[part.groups.codes])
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
        """Take a group apart, and return the run of cores that it became."""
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
