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


# Every table and plot calls the two kinds of figure by these names.
QUOTE_THIS = "Quote this"


def naive_name(assumes_correlation: bool | None) -> str:
    """Return the name of the figures that take the assumed correlations as true."""
    return "If uncorrelated" if assumes_correlation is False else "As assumed"


def pvalue_text(pvalue: float) -> str:
    """Return a p-value with the two digits that every view gives it."""
    return f"{pvalue:#.2g}" if pvalue else "0"


class Phrase(str):
    """Words that stand for a name, such as "block 'A'". A list adds no quotes."""

    def __repr__(self) -> str:
        return str(self)


def scale_in_words(scale: float) -> str:
    """Return the sentence with which every view states a scale factor."""
    return f"All errors are widened by a scale factor of {scale:#.3g}."
