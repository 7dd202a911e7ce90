"""The result of a fit without its model or data: to quote, to save, and to reuse."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from iminuit.pdg_format import latex, pdg_format

from .._basics import (
    DOUBTFUL,
    Cell,
    Displayed,
    Floats,
    Marked,
    Table,
    describe_level,
)
from .._results import Result
from .numbers import named_matrix, rounded
from .stored import Record, from_fields, read_record, to_fields, write_record

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # these two would be read as part of the line break before them
        "*": "{*}",
        "\n": " ",
    }
)


class Summary(Displayed):
    """A frozen result, from `Minuit.summary` or `Summary.load`.

    All its properties are copies. A parameter that the data do not determine has an
    infinite error, and a fixed one has only a value.
    """

    _inner: Result

    def __init__(self, record: Record | Result) -> None:
        result = record.filled() if isinstance(record, Result) else from_fields(record)
        object.__setattr__(self, "_inner", result)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Summary is frozen, so {name} cannot be set.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Summary) and self.to_dict() == other.to_dict()

    @property
    def values(self) -> dict[str, float]:
        """The best fit of every parameter."""
        return dict(self._inner.values)

    @property
    def errors(self) -> dict[str, float]:
        """The worst-case error of each free parameter: the one to quote."""
        return dict(self._inner.errors)

    @property
    def naive_errors(self) -> dict[str, float]:
        """The errors if the assumed correlations were the true ones."""
        return dict(self._inner.naive_errors)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The (lower, upper) offsets of each valid interval that MINOS has found."""
        return {name: own[:2] for name, own in self._inner.intervals.items()}

    @property
    def covariance_bound(self) -> Floats:
        """As `Derating.covariance_bound`: over all parameters, and indexed by name."""
        return named_matrix([*self._inner.values], self._inner.covariance_bound.value)

    @property
    def chi2(self) -> float | None:
        """The plain χ², or None if the fit has no goodness of fit."""
        return test.chi2 if (test := self._inner.goodness.value) else None

    @property
    def ndof(self) -> int | None:
        """Its degrees of freedom, or None."""
        return test.ndof if (test := self._inner.goodness.value) else None

    @property
    def pvalue(self) -> float | None:
        """The conservative p-value, or None."""
        return test.pvalue if (test := self._inner.goodness.value) else None

    @property
    def assumptions(self) -> list[str]:
        """What was taken as known, unknown or independent."""
        return list(self._inner.assumptions)

    @property
    def warnings(self) -> list[str]:
        """Every doubt that the fit raised."""
        return list(self._inner.doubts)

    def to_dict(self) -> dict[str, Any]:
        """Return what `save` writes, as plain Python types."""
        return to_fields(self._inner)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the summary as JSON, which every later release will open."""
        write_record(self.to_dict(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Summary:
        """Read a saved summary. A damaged or newer file raises `ValueError`."""
        return cls(read_record(path))

    def to_table(self) -> tuple[list[list[str]], list[str]]:
        """Return (rows, headers) of rounded texts, for tabulate or pandas."""
        errors, naive, intervals = self.errors, self.naive_errors, self.intervals
        rows = []
        for name, value in self.values.items():
            if reason := self._why_no_error(name):
                rows.append([name, f"{value:g}", reason, "", "", ""])
                continue
            shown, error = rounded(value, errors[name])
            ends = ["", ""]
            if name in intervals:
                ends = [
                    end + self._level(name) for end in rounded(None, *intervals[name])
                ]
            at_most = "≤ " if name in self._inner.bounded else ""
            rows.append(
                [name, shown, at_most + error, *rounded(None, naive[name]), *ends]
            )
        heads = [
            "name",
            "value",
            "worst-case error",
            "naive error",
            "MINOS -",
            "MINOS +",
        ]
        width = len(heads) if intervals else -2
        return [row[:width] for row in rows], heads[:width]

    def _why_no_error(self, name: str) -> str | None:
        if name not in self._inner.errors:
            return "fixed"
        return "not determined" if self._inner.errors[name] == math.inf else None

    def _level(self, name: str) -> str:
        cl = self._inner.intervals[name].level
        return "" if cl == 1 else f" ({describe_level(cl)})"

    def to_latex(self) -> str:
        """Return a ``tabular`` with PDG rounding. Names in it stay text."""
        errors, naive, intervals = self.errors, self.naive_errors, self.intervals
        rows = [["Parameter", "Worst case", "Naive", "MINOS"]]
        for name, value in self.values.items():
            reason = self._why_no_error(name)
            row = [name.translate(_LATEX), f"{_in_math(value)} ({reason})", "", ""]
            if not reason:
                row[1:3] = _in_math(value, errors[name]), _in_math(value, naive[name])
                row[1] += " (bound)" * (name in self._inner.bounded)
            if name in intervals:
                lower, upper = intervals[name]
                level = self._level(name).translate(_LATEX).replace("σ", r"$\sigma$")
                row[3] = _in_math(value, (-lower, upper)) + level
            rows.append(row)
        width = 4 if intervals else 3
        head, *body = (" & ".join(row[:width]) + r" \\" for row in rows)
        lines = [
            rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}",
            r"\hline",
            head,
            r"\hline",
        ]
        return "\n".join([*lines, *body, r"\hline", r"\end{tabular}"])

    def cost(
        self,
        blocks: Hashable = None,
        groups: Hashable = None,
        *,
        parameters: str | Iterable[str] | Mapping[str, str] | None = None,
        **options: Any,
    ) -> Any:
        """Return the result as one derated block of a later fit.

        Its data are the values of some parameters, and its covariance is one that no
        allowed correlations exceed. A lone parameter keeps its asymmetric interval.
        A parameter that was fixed stays fixed in the later fit, and the warnings of
        this fit become warnings of that one.

        Parameters
        ----------
        blocks, groups : label, optional
            The name of the block, and its group.
        parameters : list or mapping, optional
            The names to pass on, or a mapping from those to their names in the later
            fit. The others stay profiled. By default the ``poi``, or else all that
            were determined.
        **options
            ``cl``, ``poi`` and ``method``, which all terms of a sum must share.

        Returns
        -------
        DeratedLeastSquares
        """
        # A fit gives a summary, and that gives a cost to fit: a circle by design.
        from .._fitting.costs import earlier_result

        return earlier_result(self._inner, blocks, groups, parameters, **options)

    def _tables(self) -> list[Table]:
        rows, heads = self.to_table()
        notes: list[Cell] = []
        if self.chi2 is not None and self.pvalue is not None:
            fit = f"χ² / ndof = {self.chi2:.2f} / {self.ndof}"
            notes.append(f"Conservative p-value {self.pvalue:.3g}, for {fit}.")
        notes += self.assumptions
        notes += [Marked(f"! {doubt}", DOUBTFUL) for doubt in self.warnings]
        return [Table("Summary", heads, rows, notes)]


def _in_math(value: float, error: float | tuple[float, float] | None = None) -> str:
    if error is None:
        return (
            "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:g}") + "$"
        )
    return f"${pdg_format(value, error, format=latex)}$"
