"""The one way from a result's table to texts, a pandas frame and LaTeX."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from .latex import as_number, as_text
from .tables import Displayed
from .words import shown_name


class Latex(str):
    """A cell that is LaTeX already."""


class Sheet(NamedTuple):
    """A row of figures for each name."""

    heads: Sequence[str]  # the first is that of the names
    rows: Mapping[Hashable, Sequence[str]]  # rounded
    numbers: Mapping[str, Mapping[Hashable, float]]  # in full, by column and name
    notes: Sequence[str] = ()  # that must stay with the figures
    shown: Mapping[Hashable, str] = {}  # texts in place of some names

    def _label(self, name: Hashable) -> str:
        return self.shown.get(name) or shown_name(name)

    def table(self) -> tuple[list[list[str]], list[str]]:
        """Return the rows, each led by its name, and the heads."""
        rows = [[self._label(name), *cells] for name, cells in self.rows.items()]
        return rows, list(self.heads)

    def frame(self) -> Any:
        """Return the numbers as a pandas frame."""
        try:
            import pandas
        except ModuleNotFoundError as error:
            error.msg += ". to_frame needs it: install pandas, or use to_table."
            raise
        names = list(next(iter(self.numbers.values())))
        index = pandas.Index(names, name=self.heads[0].lower(), tupleize_cols=False)
        columns = {key: list(own.values()) for key, own in self.numbers.items()}
        frame = pandas.DataFrame(columns, index, dtype=float)
        if self.notes:
            frame.attrs["notes"] = list(self.notes)
        return frame

    def latex(self, labels: Mapping[Any, str] | None) -> str:
        """Return a ``tabular``, with some names replaced by LaTeX."""
        labels = labels or {}
        lines = [" & ".join(map(as_text, self.heads))]
        for name, cells in self.rows.items():
            label = labels[name] if name in labels else as_text(self._label(name))
            figures = (c if isinstance(c, Latex) else as_number(c) for c in cells)
            lines.append(" & ".join([label, *figures]))
        head, *body = (line + r" \\" for line in lines)
        if any("^{+" in line for line in body):  # two-sided errors need more room
            body = [r"\noalign{\smallskip}", *(line + "[3pt]" for line in body)]
        start = rf"\begin{{tabular}}{{l{'r' * (len(self.heads) - 1)}}}"
        rule = r"\hline"
        notes = [
            rf"\multicolumn{{{len(self.heads)}}}{{l}}"
            rf"{{\footnotesize {as_text(note)}}} \\"
            for note in self.notes
        ]
        return "\n".join(
            [start, rule, head, rule, *body, rule, *notes, r"\end{tabular}"]
        )


class Tabulated(Displayed):
    """A result whose main table can be taken elsewhere."""

    def _sheet(self) -> Sheet:
        raise NotImplementedError

    def to_table(self) -> tuple[list[list[str]], list[str]]:
        """Return (rows, headers) of rounded texts, as for tabulate."""
        return self._sheet().table()

    def to_frame(self) -> Any:
        """Return a pandas frame of floats, which are not rounded."""
        return self._sheet().frame()

    def to_latex(self, *, labels: Mapping[Any, str] | None = None) -> str:
        """Return a ``tabular`` that pdflatex compiles with no package.

        Parameters
        ----------
        labels : mapping, optional
            From a name to the LaTeX that replaces it, which is not escaped. Other
            names are escaped, and their Greek letters are set as mathematics.
        """
        return self._sheet().latex(labels)
