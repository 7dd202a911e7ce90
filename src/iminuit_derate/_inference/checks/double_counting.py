"""Does each prior count once, and does each name mean one parameter?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..._formatting import listed
from ..._problem import Problem
from ..._solvers import Linearisation
from ..._warnings import Doubt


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


def constrained_twice(problem: Problem, linear: Linearisation) -> Iterator[Doubt]:
    """Yield a doubt if another term repeats a constraint's value and error."""
    point = linear.point
    seen: Counter[tuple[int, float, float]] = Counter()
    constrained = set()
    for term, rows in zip(problem.terms, problem.rows, strict=True):
        if term.inputs is None or len(term.inputs) > len(point.values):
            continue
        own = set()
        columns = linear.slopes[rows], term.inputs, term.errors.knowledge.total
        for slopes, value, error in zip(*columns, strict=True):
            if np.count_nonzero(slopes) == 1 and np.isclose(slopes.sum(), 1):
                own.add((int(slopes.argmax()), value, float(f"{error:.4g}")))
        seen.update(own)
        if any(component.is_constraint for component in term.errors.components):
            constrained |= own
    twice = [key[0] for key in constrained if seen[key] > 1]
    if twice:
        names = point.named(np.isin(np.arange(len(point.free)), twice))
        yield (
            Doubt(
                "constrained twice",
                names,
                f"Parameter {listed(names, len(names))} is constrained twice, to the "
                "same value and error, so the errors are too narrow.",
                "A DeratedConstraint takes the place of the independent one: remove "
                "that from the sum.",
            )
        )
