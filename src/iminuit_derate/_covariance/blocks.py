"""The sets of points whose own χ² has a known distribution."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._formatting import shown_name
from .._inputs import Labels
from .._linalg import compact, members, renumber, unit_columns
from .._types import Floats, Indices
from .coupling import Coupling
from .declared import UNGROUPED, UNKNOWN, Knowledge, Source
from .factorised import (
    Factorisation,
    Piece,
    Weighting,
    factorise,
    root_and_inverse,
    weighting_of,
)

_LONGEST_NAME = 40  # characters of a constraint's name, beyond which it is counted
_SHOWN_BLOCKS = 3  # in the name of a data set


class BlockChi2(NamedTuple):
    """Each block's name, χ² and number of independent measurements."""

    names: list[Hashable]
    chi2: Floats
    ndof: Indices


def partition(knowledge: Knowledge) -> Labels:
    """Return the blocks of a data set: the sets of points that no component splits.

    Inside such a set every correlation is known, so its χ² has a known distribution.
    Where components cut the points in different ways, a block is named by a tuple.
    """
    components = [c for c in knowledge.components if not c.known]
    # The blocks of a source with known correlations only serve to state them.
    telling = [c for c in components if not (isinstance(c, Source) and c.is_complete)]
    components = telling or components or [*knowledge.components]
    split = [c.blocks for c in components if len(c.blocks.names) > 1]
    split = split or [components[0].blocks]
    codes, first = renumber(split[0].codes)
    for blocks in split[1:]:
        codes, first = renumber(codes * len(blocks.names) + blocks.codes)
    names = [[blocks.names[code] for code in blocks.codes[first]] for blocks in split]
    for blocks, labels in zip(split, names, strict=True):
        if len(blocks.names) == len(first):
            return Labels(codes, labels)
    return Labels(codes, list(zip(*names, strict=True)))


def all_blocks(terms: Sequence[Knowledge]) -> Labels:
    """Return the blocks of consecutive data sets."""
    blocks = [partition(term) for term in terms]
    starts = np.cumsum([0, *(len(term.names) for term in blocks)])
    codes = [term.codes + start for term, start in zip(blocks, starts, strict=False)]
    names = [
        [_unlabelled(term) if name is None else name for name in own.names]
        for term, own in zip(terms, blocks, strict=True)
    ]
    return Labels(np.concatenate(codes), _joined_names(names))


def block_weighting(coupling: Coupling) -> tuple[Weighting, Labels]:
    """Return the weighting that whitens each block on its own, and each row's block."""
    admissible = coupling.admissible
    weighting = coupling.weighting
    codes, names = all_blocks(admissible.terms)
    if weighting.woodbury or any(np.ptp(codes[c.points]) for c in weighting.clusters):
        weighting = Weighting.joined([_by_block(t) for t in admissible.factorisations])
    whitener = weighting.whitener
    return weighting, Labels(codes[whitener.indices[whitener.indptr[:-1]]], names)


def _by_block(term: Factorisation) -> Weighting:
    """Return the weighting of one data set, without correlations between its blocks."""
    knowledge = term.knowledge
    pieces = []
    blocks = partition(knowledge)
    codes = blocks.codes
    if term.weighting.woodbury and len(blocks.names) == 1:
        return term.weighting
    if term.weighting.woodbury:
        # Cut each source at the edges of the blocks, and assume nothing across them.
        ungrouped = Labels(np.full(len(blocks.names), UNGROUPED), [])
        cut = [
            replace(c, blocks=blocks, groups=ungrouped, correlation=UNKNOWN)
            if c.is_shared_source
            else c
            for c in knowledge.components
        ]
        term = factorise(replace(knowledge, components=tuple(cut)))
        if term.weighting.woodbury:
            return term.weighting
    for cluster in term.weighting.clusters:
        # No tie lies inside a block, so there L Lᵀ is the covariance.
        root = (
            compact(term.root[cluster.points])[1]
            / knowledge.total[cluster.points, None]
        )
        for inside in members(renumber(codes[cluster.points])[0]):
            rows, lengths = unit_columns(root[inside].T)
            points = cluster.points[inside]
            rho = rows.T @ rows
            sigma = lengths * knowledge.total[points]
            _, inverse = root_and_inverse(rho, sigma, "", knowledge.threshold, [])
            pieces.append(Piece(points, inverse))
    return weighting_of(pieces, knowledge.total)


def block_chi2(coupling: Coupling, residuals: Floats) -> BlockChi2:
    """Return the χ² of each block, against its own covariance."""
    weighting, (owner, names) = block_weighting(coupling)
    chi2: Floats = np.zeros(len(names))
    np.add.at(chi2, owner, weighting.whiten(residuals) ** 2)
    return BlockChi2(names, chi2, np.bincount(owner, minlength=len(names)))


class DefaultName(str):
    """A block's name that the user did not choose. It gets a number if it clashes."""


def _joined_names(terms: Sequence[list[Hashable]]) -> list[Hashable]:
    """Return the block names of all terms, as (term, name) if they would clash."""
    pairs = [(term, name) for term, names in enumerate(terms) for name in names]
    names = distinct([name for _, name in pairs])
    return names if len(set(names)) == len(names) else [*pairs]


def distinct(names: Sequence[Hashable]) -> list[Hashable]:
    """Return the names, with a number on each default one that is already taken."""
    taken = {name for name in names if not isinstance(name, DefaultName)}
    result: list[Hashable] = []
    for name in names:
        if isinstance(name, DefaultName):
            base = str(name)
            number = 1
            while name in taken:
                number += 1
                name = f"{base} ({number})"
            name = str(name)
            taken.add(name)
        result.append(name)
    return result


def names_of_priors(terms: Sequence[Knowledge]) -> dict[Hashable, str]:
    """Return what tables call the blocks of constraints, if their names hide it."""
    names = iter(all_blocks(terms).names)
    shown: dict[Hashable, str] = {}
    for term in terms:
        own = [next(names) for _ in partition(term).names]
        if not term.components[0].is_constraint:
            continue
        if len(own) > 1:
            shown |= {name: f"prior on {shown_name(name)}" for name in own}
        elif len(shown_name(own[0])) > _LONGEST_NAME:
            shown[own[0]] = f"priors on {len(term.total)} parameters"
    return shown


def term_names(terms: Sequence[Knowledge]) -> list[str]:
    """Return a name for each data set, from those of its blocks."""
    names: list[Hashable] = []
    for term in terms:
        blocks = partition(term).names
        shown = ", ".join(map(shown_name, blocks[:_SHOWN_BLOCKS]))
        if len(blocks) > _SHOWN_BLOCKS:
            shown += f" and {len(blocks) - _SHOWN_BLOCKS} more"
        if blocks in ([None], list(range(len(blocks)))):  # nobody chose these
            shown = _unlabelled(term)
        names.append(DefaultName(shown))
    return list(map(str, distinct(names)))


def _unlabelled(term: Knowledge) -> DefaultName:
    """Return the name of a data set whose blocks have none."""
    name = term.components[0].name if len(term.components) == 1 else None
    return DefaultName(name or "data")


def source_names(terms: Sequence[Knowledge]) -> list[list[str]]:
    """Return the name of each component of each data set."""
    names: list[Hashable] = []
    for term, own in zip(terms, term_names(terms), strict=True):
        for component in term.components:
            kind = (
                component.kind if component.axis is None else f"{component.kind} in x"
            )
            if len(term.components) == 1:
                kind = own
            elif len(terms) > 1:
                kind = f"{kind} of {own}"
            names.append(component.name or DefaultName(kind))
    remaining = map(str, distinct(names))
    return [[next(remaining) for _ in term.components] for term in terms]
