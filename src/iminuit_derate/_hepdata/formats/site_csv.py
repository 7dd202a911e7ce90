"""The CSV of HEPData's download button, also after a spreadsheet has saved it again.

A head of lines ``#: key: text`` is followed by a section for each dependent variable:
its qualifiers, a header row and the rows. The layout is that of hepdata-converter.
"""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from ..._formatting import listed
from ..._warnings import warn
from .nodes import Node, Refusal
from .site_json import site_header, with_labels_as_typed

_HEAD = re.compile(
    r"""(sep=.\s+)?\s*["']?#: ?(table_doi|name|description|data_file):"""
)
_HEAD_KEYS = (
    "table_doi:",
    "name:",
    "description:",
    "data_file:",
    "data_license:",
    "keyword ",
)
_NODES_PER_CELL = 4  # about what it takes in YAML
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+(e[-+]?\d+)?\s?%?", re.IGNORECASE)
_DECIMAL_POINT = re.compile(r"[-+−]?\d*\.\d+(e[-+]?\d+)?\s?%?", re.IGNORECASE)


@dataclass
class _Section:
    """One dependent variable, as cells."""

    qualifiers: list[str]
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # the number of the header's line, and of each row's


def is_site_csv(text: str) -> bool:
    """Return whether a text starts as the site's CSV does."""
    return _HEAD.match(text) is not None


def from_site_csv(text: str, most_nodes: int, head_only: bool = False) -> Node:
    """Return the table in the form that its YAML has."""
    lines = re.split(r"\r\n|\r|\n", text)
    first = _end_of_description(lines)
    delimiter = _delimiter(lines, first)
    if _NODES_PER_CELL * (text.count(delimiter) + len(lines)) > most_nodes:
        raise Refusal(f"it has more than the limit of {most_nodes} entries")
    table = _head(lines[: first + 1], delimiter)
    if head_only:
        return table
    sections = _sections(lines, first, delimiter)
    _read_decimal_commas(sections, delimiter)
    columns = [_columns(section) for section in sections]
    for section in sections[1:]:
        _check_bins(sections[0], section)
    dependent = [variable for _, variable in columns]
    return table | {
        "independent_variables": columns[0][0],
        "dependent_variables": dependent,
    }


def _comment(line: str) -> str | None:
    """Return what follows the mark of a line of the head, or of a qualifier."""
    bare = line.lstrip().lstrip("\"'")
    return bare[2:].removeprefix(" ") if bare.startswith("#:") else None


def _end_of_description(lines: list[str]) -> int:
    """Return the number of the line that ends the description, which is raw text."""
    for number, line in enumerate(lines):
        if (_comment(line) or "").startswith("data_file:"):
            return number
    raise Refusal("it has no line '#: data_file:', which ends the head of the CSV")


def _delimiter(lines: list[str], first: int) -> str:
    """Return what separates the cells: what splits the header and a row alike."""
    rows = (
        line for line in lines[first:] if line.strip(",;\t ") and _comment(line) is None
    )
    header, row = next(rows, ""), next(rows, "")
    found = {}
    for delimiter in "\t;,|":
        cells, below = (_cells(line, iter(()), delimiter) for line in (header, row))
        if len(cells) == len(below) > 1:
            names = [cell.strip() for cell in cells if cell.strip()]
            found[delimiter] = len(names) - _value_column(names)
    # Names can hold any of these, so take the one that shows the pairs of errors.
    return max(found, key=found.__getitem__, default=",")


def _cells(line: str, following: Iterator[str], delimiter: str) -> list[str]:
    """Return the cells of a row. A quoted one may go on in the following lines."""
    quote = "'" if line.startswith("'") and '"' not in line else '"'  # as up to 2018
    if quote not in line:
        return line.split(delimiter)
    lines = (part + "\n" for part in chain([line], following))
    try:
        return next(
            csv.reader(
                lines, delimiter=delimiter, quotechar=quote, skipinitialspace=True
            )
        )
    except csv.Error as error:
        raise Refusal(f"its CSV is broken: {error}") from None


def _as_written(line: str, delimiter: str, is_padded: bool) -> str:
    """Return a raw line that a spreadsheet may have cut into cells at its commas."""
    if delimiter != "," or line.startswith('"'):
        line = ",".join(_cells(line, iter(()), delimiter))
    return line.rstrip(", ") if is_padded else line


def _head(lines: list[str], delimiter: str) -> dict[str, Node]:
    """Return the name and the description."""
    is_padded = lines[-1].rstrip('" ').endswith(delimiter)
    texts: dict[str, list[str]] = {"name": [], "description": []}
    current: list[str] = []
    for line in lines:
        line = _as_written(line, delimiter, is_padded)
        comment = _comment(line)
        if comment is not None and comment.startswith(_HEAD_KEYS):
            key, _, line = comment.partition(":")
            current = texts.setdefault(key, [])
        current.append(line)
    return {key: "\n".join(texts[key]).strip() for key in ("name", "description")}


def _sections(lines: list[str], first: int, delimiter: str) -> list[_Section]:
    """Return the sections. Each starts where the header comes again."""
    sections: list[_Section] = []
    qualifiers: list[str] = []
    is_padded = False  # whether the last header ends in empty cells
    numbered = enumerate(lines[first:], first + 1)
    following = (line for _, line in numbered)
    for number, line in numbered:
        comment = _comment(line)
        if comment is not None:
            if sections or not comment.startswith(_HEAD_KEYS):
                qualifiers.append(_comment(_as_written(line, delimiter, True)) or "")
            continue
        cells = [cell.strip() for cell in _cells(line, following, delimiter)]
        if not any(cells):
            continue
        if _is_title(cells, lines[number:], delimiter, sections):
            continue
        if not sections or _is_header(cells, sections[0].header):
            is_padded = not cells[-1]
            while not cells[-1]:
                cells.pop()
            sections.append(_Section(qualifiers, cells, [], [number]))
            qualifiers = []
            continue
        header = sections[-1].header
        if (
            is_padded
            and not sections[-1].rows
            and any(cells[len(header) :])
            and _value_column(header) == len(header) - 1
        ):
            header.append("")  # no padding, but values without a name
        width = len(header)
        if len(cells) < width or any(cells[width:]):
            raise Refusal(
                f"line {number} has {len(cells)} cells, but its header has {width}. "
                "Check for a cut line, or for decimal commas between commas"
            )
        errors = cells[_value_column(header) + 1 : width]
        if any(map(_is_word, errors)) and not any(c.endswith(" +") for c in cells):
            raise Refusal(
                f"line {number} has words where errors belong, as a row of units does. "
                "Remove it: units go into the header, in square brackets"
            )
        sections[-1].rows.append(cells[:width])
        sections[-1].lines.append(number)
    if not sections:
        raise Refusal("its CSV has a head, but no rows")
    return sections


def _is_word(cell: str) -> bool:
    """Return whether a cell starts as a name or a unit does, and no number."""
    return bool(re.match(r"[\[($%]|(?!nan$|inf)[^\W\d]", cell, re.IGNORECASE))


def _is_title(
    cells: list[str], later: list[str], delimiter: str, sections: list[_Section]
) -> bool:
    """Return whether a row is one cell of words, above a header of several."""
    if any(cells[1:]) or not _is_word(cells[0]):
        return False
    for line in later:
        below = [cell.strip() for cell in _cells(line, iter(()), delimiter)]
        if _comment(line) is None and any(below[1:]):
            if sections:
                return _is_header(below, sections[0].header)
            return any(cell and math.isnan(_number(cell)) for cell in below[1:])
        if _comment(line) is None and below[0] and not _is_word(below[0]):
            break
    return False


def _value_column(header: list[str]) -> int:
    """Return the position of the dependent variable: the last before the errors."""
    last = len(header) - 1
    while (
        last > 1
        and header[last].endswith("-")
        and header[last - 1] == header[last][:-1] + "+"
    ):
        last -= 2
    return last


def _is_header(cells: list[str], first: list[str]) -> bool:
    """Return whether a row starts a section, given the header of the first."""
    if any(re.search(r"[^\d\s]\s\+$", cell) for cell in cells[1:]):
        return True
    if count := _value_column(first):
        return [c.casefold() for c in cells[:count]] == [
            c.casefold() for c in first[:count]
        ]
    is_number = re.match(r"[-+−–<>\d.,]|(nan|inf)?$", cells[0], re.IGNORECASE)
    return not is_number


def _check_bins(first: _Section, section: _Section) -> None:
    """Refuse a section that does not repeat the bins of the first."""
    count = _value_column(first.header)
    if (_value_column(section.header), len(section.rows)) != (count, len(first.rows)):
        longer, shorter = sorted([first, section], key=lambda own: -len(own.rows))
        pairs = enumerate(zip(longer.rows, shorter.rows, strict=False))
        odd = next(
            (i for i, (a, b) in pairs if a[:count] != b[:count]), len(shorter.rows)
        )
        line = longer.lines[odd + 1] if odd < len(longer.rows) else section.lines[0]
        raise Refusal(
            f"its sections differ: {len(first.rows)} rows follow the header "
            f"{listed(first.header, 4)}, but {len(section.rows)} follow "
            f"{listed(section.header, 4)}. Line {line} has no match in the other. "
            "Remove any lines or columns that were added, such as a row of units"
        )
    for number, rows in enumerate(zip(first.rows, section.rows, strict=True)):
        for a, b in zip(rows[0][:count], rows[1][:count], strict=True):
            if a != b and _number(a) != _number(b):
                raise Refusal(
                    f"row {number} has the bin {a!r} in one section, but {b!r} in "
                    "another"
                )


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _read_decimal_commas(sections: list[_Section], delimiter: str) -> None:
    """Turn decimal commas into points, if they cannot be anything else."""
    rows = [row for section in sections for row in section.rows]
    point = next(
        (cell for row in rows for cell in row if _DECIMAL_POINT.fullmatch(cell)), None
    )
    # In the site's own spelling of numbers, a bin such as "1,2" is a label.
    first = _value_column(sections[0].header) if point and delimiter == "," else 0
    commas = [
        cell
        for row in rows
        for cell in row[first:]
        if "," in cell and _DECIMAL_COMMA.fullmatch(cell)
    ]
    if not commas:
        return
    may_be_thousands = all(
        re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas
    )
    if point or (may_be_thousands and delimiter != ";"):
        beside = f" beside {point!r}" if point else ""
        raise Refusal(
            f"the comma in {commas[0]!r}{beside} may mark decimals or thousands. Save "
            "the numbers with decimal points and no thousands separator"
        )
    for row in rows:
        row[:] = [
            c.replace(",", ".") if _DECIMAL_COMMA.fullmatch(c) else c for c in row
        ]


def _columns(section: _Section) -> tuple[list[Node], Node]:
    """Return a section's independent variables, and its dependent one."""
    header, rows = section.header, section.rows
    last = _value_column(header)
    _check_stray_sides(header[: last + 1])
    if last > 1 and _are_edges(header[last - 2 : last + 1]):
        raise Refusal(f"no column of values follows {header[last]!r}")
    independent = []
    i = 0
    while i < last:
        has_edges = _are_edges(header[i : i + 3])
        bins = [
            _bin(*row[i : i + 3]) if has_edges else {"value": row[i]} for row in rows
        ]
        independent.append({"header": site_header(header[i]), "values": bins})
        i += 3 if has_edges else 1
    labels = {i: header[i][:-1].strip() for i in range(last + 1, len(header), 2)}
    values = [
        {
            "value": row[last],
            "errors": [
                {
                    "label": label,
                    "asymerror": {"plus": row[i], "minus": _negated(row[i + 1])},
                }
                for i, label in labels.items()
            ],
        }
        for row in rows
    ]
    qualifiers = [_qualifier(line, max(last, 1)) for line in section.qualifiers]
    dependent = {"header": site_header(header[last]), "qualifiers": qualifiers}
    return independent, dependent | {"values": with_labels_as_typed(values)}


def _check_stray_sides(names: list[str]) -> None:
    """Object to columns of errors among the variables."""
    for name in filter(re.compile(r"\s[+-]$").search, names):
        finding = (
            f"the column {name!r} is no part of a pair 'LABEL +', 'LABEL -' at the end "
            "of its header"
        )
        if name[:-1] + "+" in names and name[:-1] + "-" in names:
            raise Refusal(
                f"{finding}. Give each dependent variable a section of its own"
            )
        warn(
            f"In the CSV, {finding}. So it is read as a variable. If it is an error, "
            "restore its other side."
        )


def _negated(cell: str) -> str:
    """Return the lower side, for which the site puts a minus before any symerror."""
    return re.sub(r"^-\+(?=[\d.])", "-", re.sub(r"^--(?=[\d.])", "", cell))


def _are_edges(names: list[str]) -> bool:
    """Return whether three columns are a variable and its two edges."""
    first, *edges = (name.casefold() for name in names)
    return edges == [f"{first} low", f"{first} high"]


def _bin(value: str, low: str, high: str) -> Node:
    """Return a bin; one without edges has its value in all three cells."""
    if value == low == high:
        return {"value": value}
    return {"value": value, "low": low, "high": high}


def _qualifier(line: str, commas: int) -> Node:
    """Split a qualifier, whose name and value may hold commas too."""
    depth = 0
    for i, character in enumerate(line):
        depth += (character in "([{") - (character in ")]}")
        if depth <= 0 and line.startswith("," * commas, i):
            return site_header(line[:i]) | {"value": line[i:].lstrip(",")}
    name, _, value = line.partition("," * commas)
    return site_header(name) | {"value": value}
