"""Tables as text and HTML, in the look of iminuit's own."""

import textwrap
from collections.abc import Sequence
from html import escape
from itertools import zip_longest
from typing import NamedTuple, Protocol

from .._progress import progress

GOOD, DOUBTFUL = "#92CCA6", "#FFF79A"  # iminuit's colours
_NOTE_WIDTH = 75
_WORDS_WIDTH = 56
_MOST_WIDTH = 100  # of a whole table, unless its figures alone take more
_LEAST_LABEL = 20


class Marked(NamedTuple):
    """A cell with a background colour."""

    text: str
    colour: str


Cell = str | Marked


class TextTable(NamedTuple):
    """A title, column heads, rows led by their label, and sentences underneath."""

    title: str
    heads: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[Cell] = ()
    align: str = "right"  # of the cells after the label

    def _wrapped_rows(self) -> list[list[str]]:
        """Return the lines of all rows. A long label, or words, go on in the next."""
        texts = [[_plain(cell) for cell in row] for row in self.rows]
        words = _WORDS_WIDTH if self.align == "left" else _MOST_WIDTH
        cells = [
            [textwrap.wrap(cell, words) or [""] for cell in row[1:]] for row in texts
        ]
        widths = _widths(
            [[max(cell, key=len) for cell in row] for row in cells]
            + [self.heads[1:]] * bool(self.heads)
        )
        room = max(_MOST_WIDTH - 4 - sum(widths) - 3 * len(widths), _LEAST_LABEL)
        return [
            list(line)
            for (label, *_), rest in zip(texts, cells, strict=True)
            for line in zip_longest(textwrap.wrap(label, room), *rest, fillvalue="")
        ]

    def __repr__(self) -> str:
        rows = self._wrapped_rows()
        grid = [list(self.heads), *rows] if self.heads else rows
        widths = _widths(grid)
        titles = textwrap.wrap(self.title, _MOST_WIDTH - 4)
        least = max(_NOTE_WIDTH if self.notes else 0, *map(len, titles))
        widths[0] += max(least - sum(widths) - 3 * (len(widths) - 1), 0)
        inner = sum(widths) + 3 * (len(widths) - 1)

        def rule(left: str, middle: str, right: str) -> str:
            return left + middle.join("─" * (width + 2) for width in widths) + right

        def line(row: Sequence[str]) -> str:
            pad = str.rjust if self.align == "right" else str.ljust
            cells = [pad(cell, w) for cell, w in zip(row, widths, strict=True)]
            return "│ " + " │ ".join([row[0].ljust(widths[0]), *cells[1:]]) + " │"

        lines = [
            rule("┌", "─", "┐"),
            *(f"│ {title.center(inner)} │" for title in titles),
        ]
        if grid:
            lines.append(rule("├", "┬", "┤"))
        if self.heads:
            lines += [line(self.heads), rule("├", "┼", "┤")]
        lines += map(line, rows)
        if self.notes:
            lines.append(rule("├", "┴" if grid else "─", "┤"))
        for note in self.notes:
            lines += [
                f"│ {s.ljust(inner)} │" for s in textwrap.wrap(_plain(note), inner)
            ]
        return "\n".join([*lines, rule("└", "─" if self.notes else "┴", "┘")])

    def _repr_html_(self) -> str:
        span = len(self.rows[0]) if self.rows else 1
        rows = [_cell("th", self.title, "center", span)]
        if self.heads:
            sides = ["left", *[self.align] * span]
            rows.append("".join(map(_cell, ["th"] * span, self.heads, sides)))
        for head, *cells in self.rows:
            rest = "".join(_cell("td", cell, self.align) for cell in cells)
            rows.append(_cell("th", head, "left") + rest)
        rows += [_cell("td", note, "left", span) for note in self.notes]
        body = "".join(f"<tr>{row}</tr>\n" for row in rows)
        # The classes stop Jupyter and Sphinx from reading a $ in a label as TeX.
        classes = "tex2jax_ignore mathjax_ignore"
        return f'<table class="{classes}" style="max-width:44em">\n{body}</table>'


class _Printer(Protocol):
    def text(self, text: str) -> None: ...


class Displayed:
    """A result that shows itself as tables, in a terminal and in Jupyter."""

    def _tables(self) -> Sequence[TextTable]:
        raise NotImplementedError

    def __repr__(self) -> str:
        with progress("report"):
            return "\n".join(repr(table) for table in self._tables())

    def _repr_html_(self) -> str:
        with progress("report"):
            return "\n".join(table._repr_html_() for table in self._tables())

    def _repr_pretty_(self, printer: _Printer, cycle: bool) -> None:
        printer.text(repr(self))


def tables_of(result: Displayed) -> list[TextTable]:
    """Return the tables that a result shows itself as."""
    return list(result._tables())  # noqa: SLF001


def _plain(cell: Cell) -> str:
    return " ".join((cell if isinstance(cell, str) else cell.text).split())


def _widths(grid: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*grid, strict=True)] or [0]


def _cell(tag: str, cell: Cell, align: str, span: int = 1) -> str:
    style = f"text-align:{align};padding:0.25em 0.5em"
    if isinstance(cell, Marked):
        style += f";background-color:{cell.colour};color:black"
    return f'<{tag} colspan="{span}" style="{style}">{escape(_plain(cell))}</{tag}>'
