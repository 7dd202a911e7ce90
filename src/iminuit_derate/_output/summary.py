"""The result of a fit without its model or data: to quote, to save, and to reuse."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from .._formatting import Displayed, TextTable
from .._inference import Names, Result
from .._types import Floats
from .matrix import named_matrix
from .paper import checked_names, paragraph, parameter_sheet, typeset_sheet
from .report import goodness_in_words, warnings_of
from .stored import Record, from_fields, read_record, to_fields, write_record


class Summary(Displayed):
    """A frozen result, from `Minuit.summary` or `Summary.load`.

    All its properties are copies. A parameter that the data do not determine has an
    infinite error, and a fixed one has only a value.

    Examples
    --------
    >>> summary = average([10.2, 10.8], 0.3).summary()
    >>> round(summary.values["mean"], 2), round(summary.errors["mean"], 2)
    (10.5, 0.3)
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
        return self._inner.assumptions.sentences()

    @property
    def warnings(self) -> list[str]:
        """Every doubt that the fit raised."""
        return list(map(str, self._inner.doubts))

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

    def to_text(self) -> str:
        """Return a paragraph for a paper.

        It has the results for the parameters of interest, what they assume, the
        p-value, what every warning has found, and the citation of the method.
        """
        return paragraph(self._inner)

    def to_table(
        self, *, parameters: Names = None
    ) -> tuple[list[list[str]], list[str]]:
        """Return (rows, headers) of rounded texts, for all or some `parameters`."""
        return parameter_sheet(
            self._inner, checked_names(self._inner, parameters)
        ).table()

    def to_frame(self, *, parameters: Names = None) -> Any:
        """Return a pandas frame of floats, with rows for all or some `parameters`.

        Its columns are ``value``, ``error`` and ``naive_error``, and after MINOS also
        ``lower``, ``upper`` and ``level``. A fixed parameter has NaN for errors.
        """
        return parameter_sheet(
            self._inner, checked_names(self._inner, parameters)
        ).frame()

    def to_latex(
        self, *, labels: Mapping[str, str] | None = None, parameters: Names = None
    ) -> str:
        """Return a ``tabular`` that pdflatex compiles with no package.

        Errors are rounded by the rule of the Particle Data Group.

        Parameters
        ----------
        labels : mapping, optional
            From a name to the LaTeX that replaces it, which is not escaped. Other
            names are escaped, and their Greek letters are set as mathematics.
        parameters : str or iterable of str, optional
            The rows, in this order. By default, all.
        """
        return typeset_sheet(self._inner, checked_names(self._inner, parameters)).latex(
            labels
        )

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
        from .._iminuit.costs import earlier_result

        return earlier_result(self._inner, blocks, groups, parameters, **options)

    def _tables(self) -> list[TextTable]:
        rows, heads = self.to_table()
        notes = warnings_of(self._inner)
        if sentence := goodness_in_words(self._inner):
            notes.append(f"Fit: {sentence}")
        return [TextTable("Summary", heads, rows, [*notes, *self.assumptions])]
