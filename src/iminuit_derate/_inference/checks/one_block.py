"""Is there anything to derate?"""

from __future__ import annotations

from collections.abc import Iterator

from ..._problem import Problem
from ..._warnings import Doubt


def nothing_to_derate(problem: Problem) -> Iterator[Doubt]:
    """Yield a doubt on the commonest slip: to wrap the total, and not its parts."""
    parts = [
        (term, part)
        for term in problem.terms
        for part in term.errors.knowledge.components
        if not part.known
    ]
    if len(parts) != 1 or problem.unweighted:
        return
    ((term, part),) = parts
    if term.inputs is None and len(part.blocks.names) == 1:
        yield (
            Doubt(
                "one block",
                part.blocks.names,
                f"Nothing is derated, since {part.blocks.names[0]!r} is the only "
                "block.",
                "Return a mapping with each data set's part of the cost, or wrap each "
                "part in a DeratedCost and add them.",
            )
        )
