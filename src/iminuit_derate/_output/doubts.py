"""The doubts of a result, as a reader should get them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from .._formatting import in_words, pvalue_text, scale_in_words
from .._inference import REJECTED_FIT, Result
from .._warnings import Doubt


def merged(doubts: Sequence[Doubt]) -> list[Doubt]:
    """Return one doubt of each kind, which names all that the others are about."""
    kinds = defaultdict[str, list[Doubt]](list)
    for doubt in doubts:
        kinds[doubt.kind].append(doubt)
    result = []
    for same in kinds.values():
        first = same[0]
        others = [
            name for doubt in same for name in doubt.about if name not in first.about
        ]
        if len(same) > 1 and others:
            names = in_words([repr(name) for name in dict.fromkeys(others)])
            result.append(
                replace(
                    first, finding=f"{first.finding} Much the same holds for {names}."
                )
            )
        else:
            result += same
    return result


def caveats(result: Result) -> list[str]:
    """Return what must stand beside the errors in every view, in a few words each."""
    said = []
    if result.scale != 1:
        said.append(scale_in_words(result.scale))
    goodness = (
        result.goodness.value
        if any(d.kind == REJECTED_FIT for d in result.doubts)
        else None
    )
    if goodness:
        said.append(
            "The fit is rejected for any allowed correlation (p = "
            f"{pvalue_text(goodness.pvalue)})."
        )
    return said
