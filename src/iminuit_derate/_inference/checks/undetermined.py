"""Do the data determine each parameter?"""

from __future__ import annotations

from collections.abc import Iterator

from ..._solvers import LinearFit
from ..._warnings import Doubt


def degeneracies(linear: LinearFit) -> Iterator[Doubt]:
    """Yield a doubt about parameters that the data cannot determine."""
    listed = linear.point.listed
    if linear.dead.any():
        yield (
            Doubt(
                "no effect",
                linear.point.named(linear.dead),
                f"Parameter {listed(linear.dead)} has no effect on the prediction, so "
                "its error means nothing and it does not count towards the derating.",
                "Fix or remove it.",
            )
        )
    duplicates = linear.undetermined & ~linear.dead
    if duplicates.any():
        yield (
            Doubt(
                "duplicates",
                linear.point.named(duplicates),
                f"Parameters {listed(duplicates)} duplicate each other: the data "
                "determine only a combination, which counts once towards the "
                "derating. Their errors mean nothing.",
                "Fix or remove one.",
            )
        )
