"""The set of covariances that may be true."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._linalg import diagonal_blocks, is_positive, quickest, runs, symmetric_root
from .._types import Floats, Indices, Sparse
from .correlations import UNTIED, Group, Nesting, find_groups
from .factorised import Factorisation, Ties


class Admissible:
    """All V = L C Lᵀ, where C is a correlation matrix that keeps what is known.

    The errors of one or more data sets are L ξ. Each block has variables ξ of its own,
    independent and of unit variance. Only their correlations with the variables of
    other blocks in the same group are open, within the group's margins.
    """

    def __init__(self, terms: Sequence[Factorisation]) -> None:
        self.terms = [term.knowledge for term in terms]
        self.root = diagonal_blocks([term.root for term in terms])  # L
        self.size, self.variables = map(int, self.root.shape)
        self.sizes = np.concatenate([term.sizes for term in terms])  # of the blocks
        self.factorisations = terms
        firsts = np.cumsum([0, *(len(term.sizes) for term in terms)])
        ties = [
            tie._replace(blocks=tie.blocks + first)
            for term, first in zip(terms, firsts, strict=False)
            for tie in term.ties
        ]
        self.ties = Ties(ties, self.sizes)
        self.declared_groups = find_groups(
            [term.components for term in terms], self.ties.of_block if ties else None
        )
        for group in self.declared_groups:
            if group.relaxed:  # its correlations count as unknown, so about zero
                for i in set(self.ties.of_block[group.blocks]) - {UNTIED}:
                    ties[i] = ties[i]._replace(middle=np.eye(len(ties[i].middle)))
        # Blocks without any error have nothing to correlate.
        self.groups = [
            part
            for group in self.declared_groups
            for part in group.split(self.sizes[group.blocks] > 0)
        ]

    @cached_property
    def low_rank_variables(self) -> Indices:
        """The variables of sources that link too many points for a dense matrix."""
        flags = [term.low_rank_variables for term in self.factorisations]
        return np.flatnonzero(np.concatenate(flags))

    @cached_property
    def root_without_low_rank(self) -> Sparse:
        """L without those."""
        if not len(self.low_rank_variables):
            return self.root
        root = self.root.copy()
        root.data[np.isin(root.indices, self.low_rank_variables)] = 0
        root.eliminate_zeros()
        return root

    @cached_property
    def transposed_root(self) -> Floats | Sparse:
        """Lᵀ, in the form that multiplies quickest."""
        return quickest(self.root).T

    @cached_property
    def patterned(self) -> bool:
        """Whether anything is known about the correlations within a group."""
        return not all(group.plain for group in self.groups)

    @property
    def assumes_correlation(self) -> bool:
        """Whether the naive figures assume a correlation between some blocks."""
        return any(term.has_middle for term in self.terms)

    @cached_property
    def ranged(self) -> bool:
        """Whether some correlation is neither unknown nor known to be zero."""
        return bool(self.ties) or any(group.ranged for group in self.groups)

    @cached_property
    def nesting(self) -> Nesting:
        """The groups, split into cores by the two rules of `groups.py`."""
        return Nesting(self.groups)

    def variables_of(self, blocks: Indices) -> Indices:
        """Return the variables of some blocks, block after block."""
        return runs((np.cumsum(self.sizes) - self.sizes)[blocks], self.sizes[blocks])

    def correlations(self, group: Group, assumed: bool = False) -> Floats:
        """Return the middle or the assumed correlations of a group's variables."""
        variables = self.variables_of(group.blocks)
        return self.ties.times(np.eye(len(variables)), variables, assumed)

    def can_align(self, group: Group) -> bool:
        """Return whether all blocks of a group can follow each other as far as allowed.

        With one margin δ, that is so if the middle plus δ times any correlations is
        still a covariance. The worst case then has a closed form.
        """
        if not group.uniform or group.relaxed or group.ties is None:
            return group.uniform and not group.relaxed
        middle = self.correlations(group)
        return is_positive(middle - group.margins * np.eye(len(middle)))

    @cached_property
    def hard_cores(self) -> list[int]:
        """The cores whose worst case has no closed form."""
        cores = self.nesting.cores
        return [i for i, core in enumerate(cores) if not self.can_align(core)]

    def assumed_variables(self, normals: Floats) -> Floats:
        """Return variables with the assumed correlations, from a normal for each."""
        variables = normals.copy()
        for at, tie in self.ties.among(np.arange(self.variables)):
            variables[at] = symmetric_root(tie.assumed) @ normals[at]
        return variables

    @cached_property
    def open_blocks(self) -> Indices:
        """The blocks that belong to a group, group after group."""
        return np.concatenate([np.empty(0, int), *(g.blocks for g in self.groups)])

    @cached_property
    def group_of(self) -> Indices:
        """The group of each of `open_blocks`."""
        counts = np.array([len(group.blocks) for group in self.groups], int)
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def unsettled(self) -> Indices:
        """The variables of `open_blocks`, whose correlations are open."""
        return self.variables_of(self.open_blocks)

    @cached_property
    def settled(self) -> Indices:
        """The variables that are known to be independent of all others."""
        settled = np.ones(self.variables, bool)
        settled[self.unsettled] = False
        return np.flatnonzero(settled)
