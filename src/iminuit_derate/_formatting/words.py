"""Names and lists, as messages and reports write them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence


def listed(items: Sequence[object], most: int = 8) -> str:
    """Return some names or numbers as a message lists them."""
    shown = ", ".join(map(repr, items[:most]))
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")


def in_words(items: Sequence[str]) -> str:
    """Return some items as a sentence lists them."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def shown_name(name: Hashable) -> str:
    """Return a block's name as tables and plots show it."""
    if isinstance(name, tuple):
        return " / ".join(map(shown_name, name))
    return "" if name is None else str(name)
