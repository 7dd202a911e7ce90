"""A table's labelled errors as a `Covariance`, given what the user knows of each."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._covariance import Correlation, Covariance, of_table
from .._formatting import listed
from .._inputs import as_numbers
from .._types import Floats, Indices
from .._warnings import warn
from .labels import Shifts, assign, changed_labels, spellings, totals, two_sides
from .published import from_matrices
from .rows import Rows, is_correlated

Patterns: TypeAlias = str | Iterable[str]


def covariance_of(
    rows: Rows,
    independent: Patterns,
    correlated: Patterns,
    ignore: Patterns,
    matrices: Mapping[str, Any],
    between: Mapping[str, Correlation],
    relative: tuple[Patterns, Floats],  # which labels are, and to which values
) -> Covariance:
    """Return a component for each label, or for those that one matrix replaces."""
    given = {"independent": independent, "correlated": correlated, "ignore": ignore}
    patterns = [(kind, text) for kind, own in given.items() for text in _texts(own)]
    patterns += [(f"matrices[{key!r}]", key.strip()) for key in matrices if rows.errors]
    chosen = assign(rows.errors, patterns, rows.name)
    kinds = {label: patterns[index][0] for label, index in chosen.items()}
    kept = {
        label: s for label, s in rows.errors.items() if kinds.get(label) != "ignore"
    }
    _warn_if_ambiguous(rows, kept, kinds, {pattern for _, pattern in patterns})
    correlations = _correlations(rows, kinds, between)
    bars = {
        label: s
        for label, s in kept.items()
        if not kinds.get(label, "").startswith("matrices")
    }

    scaling = assign(
        rows.errors, [("relative", t) for t in _texts(relative[0])], rows.name
    )

    def scaled(own: list[Covariance], labels: list[str]) -> list[Covariance]:
        """Return the components of some labels, as relative ones if they are."""
        chosen = [label in scaling for label in labels]
        if any(chosen) and not all(chosen):
            raise ValueError(
                f"The labels {listed(labels)} are one error, so name all or none of "
                "them in relative."
            )
        return [part.relative(relative[1]) for part in own] if any(chosen) else own

    parts = []
    for key, matrix in matrices.items():
        labels = [label for label in kept if kinds.get(label) == f"matrices[{key!r}]"]
        if rows.errors and not labels:
            raise ValueError(f"No error label is left for the matrix {key!r}.")
        stated = [correlations[label] for label in labels if label in correlations]
        parts += scaled(from_matrices(rows, key, matrix, labels, stated), labels)
    sources = spellings(bars, kinds)
    open_sources = [own for own in sources if kinds.get(own[0]) != "independent"]
    unshared = _unshared(rows, open_sources, correlations)
    for labels in sources:
        correlation = None if labels[0] in unshared else correlations.get(labels[0])
        parts += scaled(
            _from_bars(rows, labels, kinds.get(labels[0]), correlation), labels
        )
    if not parts:
        raise ValueError(f"ignore leaves no error of {rows.name!r}.")
    return sum(parts[1:], parts[0])


def _texts(patterns: Patterns) -> list[str]:
    return [
        str(p).strip() for p in ([patterns] if isinstance(patterns, str) else patterns)
    ]


def _warn_if_ambiguous(
    rows: Rows, kept: Shifts, kinds: Mapping[str, str], named: set[str]
) -> None:
    named = named | {label for label, kind in kinds.items() if kind == "independent"}
    for code, table in enumerate(rows.tables.names if kept else []):
        own = {label: shift[rows.tables.codes == code] for label, shift in kept.items()}
        for message in (*totals(own), *two_sides(own), *changed_labels(own, named)):
            warn(f"In {table!r}, {message}")
    if unsigned := [label for label in kept if label in rows.unsigned]:
        warn(
            f"In {rows.name!r}, plus and minus of {listed(unsigned)} are both positive "
            "in every row. Taken as signed shifts, they can cancel between bins and "
            "make errors too small. Read the table with minus='size' if they are "
            "sizes, or confirm with minus='signed'."
        )


def _correlations(
    rows: Rows, kinds: Mapping[str, str], between: Mapping[str, Correlation]
) -> dict[str, Correlation]:
    """Return what is said of each label's correlation between the tables."""
    if between and len(rows.tables.names) == 1:
        raise ValueError(
            f"between is for joined tables, but {rows.name!r} is one. Use hepdata.join."
        )
    patterns = [(f"between[{key!r}]", key.strip()) for key in between]
    taken = [label for label, kind in kinds.items() if kind != "correlated"]
    values = list(between.values())
    chosen = assign(rows.errors, patterns, rows.name, taken)
    for label, index in chosen.items():
        if kinds.get(label) == "independent" and is_correlated(values[index]):
            raise ValueError(
                f"The error {label!r} is independent, so it cannot be correlated "
                "between the tables. Narrow one of the patterns."
            )
    return {
        label: values[index]
        for label, index in chosen.items()
        if values[index] is not None
    }


def _unshared(
    rows: Rows, sources: list[list[str]], correlations: Mapping[str, Correlation]
) -> set[str]:
    """Return the labels that are said to be correlated, but have only one table.

    Their source may have another label in the other tables, so they stay unknown.
    """
    tables = {}  # that have each source
    for labels in sources:
        has_error = np.any([rows.errors[label] != 0 for label in labels], axis=0)
        tables[labels[0]] = set(np.unique(rows.tables.codes[has_error]))
    stated = [label for label in tables if is_correlated(correlations.get(label))]
    for label in stated:
        apart = [
            other for other, own in tables.items() if own and not own & tables[label]
        ]
        if apart and len(tables[label]) > 1:
            warn(
                f"between makes {label!r} independent of {listed(apart)}, which only "
                "other tables have. If they are one source, errors can be too small: "
                "give them one label in t.errors, or leave them out of between."
            )
    return {label for label in stated if len(tables[label]) == 1}


def _from_bars(
    rows: Rows, labels: list[str], kind: str | None, correlation: Correlation
) -> list[Covariance]:
    """Return the components of one source, which these labels spell."""
    shifts = np.array([rows.errors[label] for label in labels])
    shift = shifts.sum(0)
    name = " / ".join(labels)
    if kind == "independent":
        return [Covariance.known(np.abs(shift), name=name)]
    codes, tables = rows.tables
    blocks: list[Hashable] = list(range(len(shift)))  # nothing is known between bins
    if kind == "correlated":
        blocks = [tables[code] for code in codes]
        spelled = np.abs(shifts).argmax(0)
        for code in range(len(tables)):
            own = np.flatnonzero((codes == code) & (shift != 0))
            if len(set(spelled[own])) > 1:  # they may yet be two sources
                for i in own:
                    label = labels[spelled[i]]
                    blocks[i] = label if len(tables) == 1 else (tables[code], label)
    if len(tables) == 1:
        return [Covariance.source(shift, blocks, name=name)]
    if correlation is None:
        parts = []
        for code in np.unique(codes[shift != 0]).tolist():
            inside = [
                b if c == code else tables[c]
                for b, c in zip(blocks, codes, strict=True)
            ]
            part = Covariance.source(shift * (codes == code), inside, name=name)
            parts.append(of_table(part, code))
        return parts
    table_of = np.array(list(dict(zip(blocks, codes, strict=True)).values()))
    if len(table_of) > len(tables):
        correlation = _only_between(correlation, table_of)
    return [Covariance.source(shift, blocks, correlation=correlation, name=name)]


def _only_between(correlation: Any, table_of: Indices) -> Correlation:
    """Return the range for each pair of blocks: unknown within one table."""
    ends = as_numbers(correlation, "between")
    if ends.shape not in ((), (2,)):
        raise ValueError("between takes a number, or a range (low, high).")
    within = np.where(np.eye(len(table_of)), 1, np.nan)
    same = table_of[:, None] == table_of
    low, high = (np.where(same, within, end) for end in np.broadcast_to(ends, 2))
    return low, high
