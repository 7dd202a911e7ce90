"""Is there anything to derate?"""

from __future__ import annotations

from collections.abc import Iterator

from ..._problem import Problem
from ..._warnings import Doubt


def nothing_to_derate(problem: Problem) -> Iterator[Doubt]:
    """Yield a doubt on the commonest slip: to wrap the total, and not its parts."""
    parts = [
        (term, component)
        for term in problem.terms
        for component in term.errors.knowledge.components
        if not component.known
    ]
    if len(parts) != 1 or problem.unweighted:
        return
    ((term, component),) = parts
    if term.inputs is None and len(component.blocks.names) == 1:
        yield (
            Doubt(
                "one block",
                component.blocks.names,
                f"Nothing is derated, since {component.blocks.names[0]!r} is the only "
                "block.",
                "Return a mapping with each data set's part of the cost, or wrap each "
                "part in a DeratedCost and add them.",
            )
        )
