"""Does each prior count once, and does each name mean one parameter?"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ..._covariance import Knowledge
from ..._formatting import listed
from ..._problem import Prior, Problem, Term
from ..._solvers import Linearisation
from ..._warnings import Doubt
from ..assessment import Assessment


def merged_nuisances(problem: Problem) -> Iterator[Doubt]:
    """Yield a doubt if earlier results share a name that may mean two things."""
    earlier = [term.inherited for term in problem.terms]
    counts = Counter(name for own in earlier for name in own.parameters)
    shared = {name for own in earlier for name in own.unsure if counts[name] > 1}
    if shared:
        yield (
            Doubt(
                "merged nuisances",
                sorted(shared),
                f"Several summaries have a parameter {listed(sorted(shared))}, which "
                "is now fitted as one. It is not known to be of interest in each, and "
                "may be a nuisance parameter of its own.",
                "Leave it out with Summary.cost(parameters=[...]), or confirm it with "
                "a mapping from name to name.",
            )
        )


def priors_in(term: Term, names: Sequence[str]) -> list[Prior]:
    """Return the priors that a term is or holds, by the `names` of all parameters."""
    priors = list(term.inherited.priors)
    if term.measures is not None:
        columns = (
            term.measures.tolist(),
            term.observed.tolist(),
            (term.errors.knowledge.total / term.scale).tolist(),
        )
        priors += map(Prior, *columns)
    return [
        prior
        if isinstance(prior.parameter, str)
        else prior._replace(parameter=names[term.positions[prior.parameter]])
        for prior in priors
    ]


def priors_of(fit: Assessment) -> tuple[Prior, ...]:
    """Return all priors of a fit that can be seen."""
    names = fit.linear.point.names
    return tuple(
        dict.fromkeys(p for term in fit.problem.terms for p in priors_in(term, names))
    )


def constrained_twice(problem: Problem, linear: Linearisation) -> Iterator[Doubt]:
    """Yield a doubt if two independent terms hold a prior of one value and error.

    Terms that may be correlated can hold the same prior, since derating covers that.
    """
    point = linear.point
    fixed = set(point.names) - set(point.free_names)
    holders = defaultdict[Prior, list[Knowledge]](list)
    known_priors = set()
    for term, rows in zip(problem.terms, problem.rows, strict=True):
        priors = set(map(_rounded, priors_in(term, point.names)))
        known_priors |= priors
        for prior in priors | set(map(_rounded, _direct_inputs(term, linear, rows))):
            holders[prior].append(term.errors.knowledge)
    twice = {
        prior.parameter
        for prior in known_priors
        if prior.parameter not in fixed
        and any(_are_independent(*pair) for pair in combinations(holders[prior], 2))
    }
    if twice:
        names = [name for name in point.names if name in twice] + sorted(
            map(str, twice - set(point.names))
        )
        yield Doubt(
            "constrained twice",
            names,
            f"Parameter {listed(names, len(names))} is constrained twice, to the same "
            "value and error, so the errors are too narrow.",
            "A prior must count once: remove one of the two from the sum, or from the "
            "fit that a summary comes from.",
        )


def _direct_inputs(term: Term, linear: Linearisation, rows: slice) -> Iterator[Prior]:
    """Yield the points of a small data set that each measure one parameter directly."""
    if term.inputs is None or len(term.inputs) > len(linear.point.values):
        return
    names = linear.point.free_names
    columns = linear.slopes[rows], term.inputs, term.errors.knowledge.total
    for slopes, value, error in zip(*columns, strict=True):
        if np.count_nonzero(slopes) == 1 and np.isclose(slopes.sum(), 1):
            yield Prior(names[int(slopes.argmax())], float(value), float(error))


def _rounded(prior: Prior) -> Prior:
    return prior._replace(error=float(f"{prior.error:.4g}"))


def _are_independent(first: Knowledge, second: Knowledge) -> bool:
    """Return whether some block of one term is known to be independent of the other."""
    if first.is_independent or second.is_independent:
        return True
    groups = [
        {name for c in own.components for name in c.groups.names}
        for own in (first, second)
    ]
    return all(groups) and len(groups[0] | groups[1]) > 1
