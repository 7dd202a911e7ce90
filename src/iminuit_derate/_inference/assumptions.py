"""What a fit has taken as known, unknown or independent, in the user's words."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._covariance import (
    NO_TABLE,
    Admissible,
    Component,
    ErrorBars,
    Knowledge,
    Source,
    all_blocks,
    source_names,
    term_names,
)
from .._formatting import in_words, scale_in_words, shown_name
from .assessment import Assessment

_MOST_NAMES = 4  # in one statement; more are counted
_LEAST_SHARE = 0.005  # in a reweighted result, that is worth a mention
_MOST_SHARES = 30
_LONGEST_SCOPE = 44  # characters of the names in a headline


class Assumptions(NamedTuple):
    """What the errors rest on. Each statement holds on its own."""

    scope: str  # for which correlations the result is valid
    sources: Sequence[tuple[str, str]]  # names and statements, unless `scope` says all
    special: Sequence[str]  # further sentences that a reader must see
    general: Sequence[str]  # and those that hold for every fit of its kind

    def sentences(self) -> list[str]:
        """Return everything as sentences."""
        own = [f"{name!r}: {statement}." for name, statement in self.sources]
        return [*own, *self.special, *self.general]


def assumptions(fit: Assessment) -> Assumptions:
    """Return what the errors of a fit rest on."""
    problem = fit.problem
    admissible = problem.admissible
    terms = admissible.terms
    special = [
        s
        for t in problem.terms
        for s in (*t.assumptions(fit.gof is not None), *t.inherited.assumptions)
    ]
    if any(
        component.table != NO_TABLE for term in terms for component in term.components
    ):
        special.append("What is unknown between tables is so across labels too.")
    if problem.scale != 1:
        special.append(scale_in_words(problem.scale))
    if fit.unweighted:
        special.append("The weights are chosen for the worst case.")
        special += _resting_on(fit.shares or {})
    special = list(dict.fromkeys(special))
    general = "The errors are Gaussian and as given."
    if problem.without_data:
        general = "Each block is a proper χ² or likelihood of its own data."

    if _is_all_unknown(admissible):
        blocks = all_blocks(terms).names
        between = _between(blocks, admissible.size)
        sentence = f"The correlations between {between} are unknown."
        if len(between) > _LONGEST_SCOPE:
            between = f"the {len(blocks)} data sets"
        return Assumptions(
            f"any correlation between {between}",
            [],
            special,
            [
                sentence,
                *(_data_sets(terms) if len(blocks) > _MOST_NAMES else []),
                general,
            ],
        )
    sources = [
        (_row_name(name, component), _statement(component, len(terms) > 1))
        for term, names in zip(terms, source_names(terms), strict=True)
        for component, name in zip(term.components, names, strict=True)
    ]
    scope = (
        "all correlations that these assumptions allow"
        if admissible.groups
        else "the given correlations only"
    )
    return Assumptions(
        scope,
        _told_apart(sources, terms),
        [*_between_terms(terms), *special],
        [*_data_sets(terms), general],
    )


def _row_name(name: str, component: Component) -> str:
    """Return the name of a component, or count the parameters of a long constraint."""
    is_long = component.is_constraint and len(name) > _LONGEST_SCOPE
    return f"priors on {len(component)} parameters" if is_long else name


def _data_sets(terms: Sequence[Knowledge]) -> list[str]:
    """Return a sentence that names every data set, by group if it has one."""
    codes, names = all_blocks(terms)
    firsts = np.unique(codes, return_index=True)[1]
    labels = [label for term in terms for label in _group_of_each_point(term)]
    is_data = np.concatenate(
        [np.full(len(t.total), not t.components[0].is_constraint) for t in terms]
    )
    by_group = defaultdict[Hashable, list[Hashable]](list)
    for name, first in zip(names, firsts, strict=True):
        if is_data[first] and isinstance(name, str | tuple):
            by_group[labels[first]].append(name)
    if sum(map(len, by_group.values())) < 2:
        return []
    lists = [
        _listed(own) + ("" if group is None else f" in group {group!r}")
        for group, own in by_group.items()
    ]
    return [f"The data sets are {'; '.join(lists)}."]


def _group_of_each_point(term: Knowledge) -> list[Hashable]:
    """Return the groups of a data set's only component, or else None for each point."""
    component, *others = term.components
    if others:
        return [None] * len(component)
    names = [*component.groups.names, None]  # the code of no group is -1
    return [
        names[code] for code in component.groups.codes[component.blocks.codes].tolist()
    ]


def _resting_on(shares: Mapping[Hashable, float]) -> list[str]:
    """Return a sentence on the blocks that get weight in a reweighted fit."""
    used = sorted(
        (n for n in shares if shares[n] >= _LEAST_SHARE), key=lambda n: -shares[n]
    )
    if len(shares) < 2 or not used:
        return []
    if len(used) == 1:
        return [f"The result rests on {_listed(used)} alone."]
    named = [f"{_listed([name])} ({100 * shares[name]:.0f} %)" for name in used]
    rest = ", and hardly at all on the others" if len(used) < len(shares) else ""
    return (
        [f"The result rests on {in_words(named)}{rest}."]
        if len(used) <= _MOST_SHARES
        else [f"The result rests on {len(used)} of the {len(shares)} data sets."]
    )


def _is_all_unknown(admissible: Admissible) -> bool:
    """Return whether no source is named, and nothing is known between any blocks."""
    for term in admissible.terms:
        first, *others = term.components
        if others or first.name or isinstance(first, Source):
            return False
    if len(admissible.declared_groups) != 1:
        return False
    (group,) = admissible.declared_groups
    has_all_blocks = len(group.blocks) == len(admissible.sizes)
    return group.plain and not group.relaxed and has_all_blocks


def _told_apart(
    sources: list[tuple[str, str]], terms: Sequence[Knowledge]
) -> list[tuple[str, str]]:
    """Return one statement per name, with the term added to names that differ in it."""
    owners = [
        name
        for term, name in zip(terms, term_names(terms), strict=True)
        for _ in term.components
    ]
    statements: dict[str, dict[str, None]] = {}
    said = {name: {s for other, s in sources if other == name} for name, _ in sources}
    for (name, statement), owner in zip(sources, owners, strict=True):
        name = f"{name} of {owner}" if len(said[name]) > 1 and len(terms) > 1 else name
        statements.setdefault(name, {})[statement] = None
    return [
        (
            name,
            next(iter(own)) if len(own) == 1 else "in part " + "; in part ".join(own),
        )
        for name, own in statements.items()
    ]


def _between_terms(terms: Sequence[Knowledge]) -> list[str]:
    """Return what is said of the correlations between the terms of a sum."""
    shared = {
        n: t
        for n, t in zip(term_names(terms), terms, strict=True)
        if not t.is_independent
    }
    if len(shared) < 2:
        return []
    names = (
        f"the terms {_listed(list(shared))}"
        if len(shared) <= _MOST_NAMES
        else f"the {len(shared)} terms"
    )
    parts = [[c for c in term.components if not c.known] for term in shared.values()]
    labels = [{g for c in own for g in c.groups.names} for own in parts]
    groups = set().union(*labels)
    is_grouped = all(c.groups.names for own in parts for c in own)
    if is_grouped and len(groups) == sum(map(len, labels)):
        return [f"By their groups, {names} are independent."]
    exceptions = []
    if any(c.known for term in shared.values() for c in term.components):
        exceptions.append("their known errors")
    if len(groups) > 1:
        exceptions.append("errors in different groups")
    apart = (
        f", apart from {in_words(exceptions)}, which are independent"
        if exceptions
        else ""
    )
    return [f"The correlations between {names} are unknown{apart}."]


def _listed(names: Sequence[Hashable]) -> str:
    return in_words(
        [repr(n if not isinstance(n, tuple) else shown_name(n)) for n in names]
    )


def _between(blocks: Sequence[Hashable], size: int, noun: str = "data sets") -> str:
    """Return how a statement refers to the blocks of so many points."""
    if list(blocks) == list(range(size)):
        return f"the {size} points"
    if len(blocks) > _MOST_NAMES:
        return f"the {len(blocks)} {noun}"
    is_named = all(isinstance(name, str | tuple) for name in blocks)
    return _listed(blocks) if is_named else f"the data sets {_listed(blocks)}"


def _statement(component: Component, is_in_sum: bool) -> str:
    """Return what is said about the correlations of one component."""
    if component.known and component.is_constraint:
        return "a Gaussian prior, independent of all other errors"
    if component.known:
        inside = "as given" if component.patches else "uncorrelated between points"
        return f"{inside}, and independent of all other errors"
    blocks = component.blocks.names
    between = _between(
        blocks, len(component), "priors" if component.is_constraint else "data sets"
    )
    groups = (
        component.groups.names if len(np.unique(component.groups.codes)) > 1 else []
    )
    if len(blocks) == 1 and component.is_constraint:
        statement = "a Gaussian prior"
    elif len(blocks) == 1:
        statement = "fully correlated" if isinstance(component, Source) else "as given"
        statement += " within this term" if is_in_sum else " between all points"
    elif len(np.unique(component.groups.codes)) == len(blocks):
        statement = f"independent between {between}"
    elif groups:
        names = (
            _listed(groups) if len(groups) <= _MOST_NAMES else f"{len(groups)} groups"
        )
        statement = (
            f"{_extent(component)} within a group, and independent between {names}"
        )
    else:
        statement = f"{_extent(component)} between {between}"
    is_bars = isinstance(component, ErrorBars) and not component.patches
    if is_bars and 1 < len(blocks) < len(component):
        statement += "; no correlation between the points of one data set"
    if component.is_constraint and len(blocks) > 1:
        statement = f"Gaussian priors, {statement}"
    if component.is_constraint and is_in_sum:
        statement += ", and independent of the other terms"
    return statement


def _extent(component: Component) -> str:
    """Return how far the blocks of a component are correlated."""
    margins = np.asarray(component.correlation.margins)
    middle = np.asarray(component.correlation.middle)
    count = len(component.blocks.names)
    unstated = component.correlation.unstated
    if np.all(unstated | np.eye(count, dtype=bool) if margins.ndim else unstated):
        return "unknown correlation"
    if margins.ndim:
        return (
            "correlated as given"
            if component.is_complete
            else "correlation known in part"
        )
    if not isinstance(component, Source):
        return f"any combination of points correlated as given ± {margins:g}"
    if not margins:
        return f"correlated by {100 * middle:g} %" if middle else "uncorrelated"
    return (
        f"correlated by {100 * (middle - margins):g} to {100 * (middle + margins):g} %"
    )
