"""The labels of a table's errors: their spellings, and what is ambiguous about them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from fnmatch import fnmatchcase
from itertools import combinations, count, takewhile
from typing import TypeAlias

import numpy as np

from .._formatting import listed
from .._inputs import TOTAL
from .._types import Floats

Shifts: TypeAlias = Mapping[str, Floats]  # each label's shifts
SHOWN_LABELS = 100
_MOST_COMPARED = 200  # labels that lack some rows; all their pairs are compared
_SIMILAR = 0.7  # the part of two labels' letters that agree, if they are one misspelt
_SAME_TOTAL = 0.1  # a named total may differ so much from the sum, by rounding
_SAME_UNNAMED = 0.02  # and any other label so much, in every row
_FILLERS = re.compile(r"uncertainty|uncertainties|unc|errors?|err|exp|experimental")
_SIDE = re.compile(r"(up|plus|\+)|(down|dn|minus|-)")
_SIDED = re.compile(rf"(.*?)[\W_]*(?:{_SIDE.pattern})\W*|(?:{_SIDE.pattern})[\W_]+(.*)")


def numbered(label: str, use: int) -> str:
    """Return the name of a label's first, second, ... use in one row."""
    return label if use == 1 else f"{label} ({use})"


def _letters(label: str) -> str:
    return re.sub(r"\W", "", unicodedata.normalize("NFKC", label).casefold())


def spellings(errors: Shifts, kinds: Mapping[str, Hashable]) -> list[list[str]]:
    """Return the labels, with those together that may be one source in other rows.

    As components of their own they would be independent, and that is not known. Labels
    of different `kinds` were told apart by the user.
    """
    sources: dict[object, list[str]] = {}
    for label, shift in errors.items():
        key = _letters(label), kinds.get(label)
        overlaps = any(errors[name][shift != 0].any() for name in sources.get(key, []))
        sources.setdefault(label if overlaps else key, []).append(label)
    return list(sources.values())


def assign(
    errors: Shifts,
    patterns: Sequence[tuple[str, str]],
    table: str,
    taken: Collection[str] = (),
) -> dict[str, int]:
    """Return which of some (argument, pattern) names each label that any does.

    A label goes with its other spellings. "*" gets those that nothing else names, and
    that are not `taken`.
    """
    chosen: dict[str, int] = {}

    def choose(label: str, index: int) -> None:
        first = chosen.setdefault(label, index)
        if patterns[first][0] != patterns[index][0]:
            raise ValueError(
                f"The error {label!r} matches both {patterns[first][0]} and "
                f"{patterns[index][0]}. Narrow one of the patterns."
            )

    stars = [i for i, (_, pattern) in enumerate(patterns) if pattern == "*"]
    for index, (_, pattern) in enumerate(patterns):
        for label in [] if index in stars else _matching(errors, pattern, table):
            choose(label, index)
    for labels in spellings(errors, {}):
        named = [chosen[label] for label in labels if label in chosen]
        for label in labels if named else []:
            chosen.setdefault(label, named[0])
    for label in [
        label for label in errors if label not in chosen and label not in taken
    ]:
        for index in stars:
            choose(label, index)
    return chosen


def _matching(errors: Shifts, pattern: str, table: str) -> list[str]:
    """Return a label with its repeats, or else those that match it as a pattern."""
    found = list(
        takewhile(errors.__contains__, (numbered(pattern, n) for n in count(1)))
    )
    found = found or [label for label in errors if fnmatchcase(label, pattern)]
    if not found and not set(pattern) & set("*?["):
        found = [label for label in errors if _letters(label) == _letters(pattern)]
    found = found or [
        label for label in errors if fnmatchcase(label.casefold(), pattern.casefold())
    ]
    if not found:
        raise ValueError(
            f"{pattern!r} matches no error label of {table!r}. The labels are "
            f"{listed(list(errors), SHOWN_LABELS)}."
        )
    return found


def totals(errors: Shifts) -> Iterator[str]:
    """Yield a message on each label that seems to be the total of others."""
    squares = {label: shift**2 for label, shift in errors.items() if shift.any()}
    parts = [label for label in squares if not TOTAL.search(label)]
    systematic = [label for label in parts if "stat" not in label.casefold()]
    sums = [
        (set(own), sum(squares[label] for label in own))
        for own in (parts, systematic, [*squares])
    ]
    for label, square in squares.items():
        is_named = TOTAL.search(label) is not None
        used = square > 0
        # One that is called just "total" holds any other, whatever their sizes.
        is_total = (
            is_named
            and len(squares) > 1
            and bool(TOTAL.fullmatch(_FILLERS.sub("", _letters(label))))
        )
        for own, total in sums:
            others = np.maximum(total - square * (label in own), 0)
            misses = np.abs(np.sqrt(others[used] / square[used]) - 1)
            if len(own) - (label in own) > 1 and is_named:
                is_total |= bool(np.median(misses) < _SAME_TOTAL)
            elif len(own) - (label in own) > 1 and len(np.unique(square[used])) > 2:
                is_total |= bool(misses.max() < _SAME_UNNAMED)
        if is_total:
            yield (
                f"{label!r} seems to be the total of other errors, which would then "
                f"count twice. Pass ignore={label!r}, or ignore its parts."
            )


def two_sides(errors: Shifts) -> Iterator[str]:
    """Yield a message on each pair of labels that are one source, up and down."""
    sides: dict[str, dict[bool, str]] = defaultdict(dict)
    for label, shift in errors.items():
        if shift.any() and (found := _SIDED.fullmatch(label.casefold()[:200])):
            stem = _letters(found[1] if found[6] is None else found[6])
            sides[stem][bool(found[2] or found[4])] = label
    for pair in sides.values():
        if len(pair) == 2:
            smaller = min(pair.values(), key=lambda label: np.abs(errors[label]).sum())
            yield (
                f"{pair[True]!r} and {pair[False]!r} seem to be the two sides of one "
                f"source, but count as two. Pass ignore={smaller!r} to keep the larger."
            )


def changed_labels(errors: Shifts, named: Collection[str]) -> Iterator[str]:
    """Yield a message on labels that take turns, and so may be one source.

    There is none if the user has `named` both.
    """
    rows = {
        labels[0]: np.any([errors[label] != 0 for label in labels], axis=0)
        for labels in spellings(errors, {})
    }
    measured = np.any(list(rows.values()), axis=0)
    gapped = [
        label for label, own in rows.items() if own.any() and (own != measured).any()
    ]
    for a, b in combinations(gapped[:_MOST_COMPARED], 2):
        if (rows[a] & rows[b]).any() or (a in named and b in named):
            continue
        is_similar = (
            SequenceMatcher(None, _letters(a)[:100], _letters(b)[:100]).ratio()
            > _SIMILAR
        )
        if is_similar or ((rows[a] | rows[b]) == measured).all():
            yield (
                f"{a!r} and {b!r} never share a row, so they may be one source whose "
                "label changes. As two they are independent, which can make errors too "
                f"small. Join them with t.errors[{a!r}] += t.errors.pop({b!r}), or "
                "name both in full in independent= or correlated=."
            )
            return
