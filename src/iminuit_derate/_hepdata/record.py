"""Pick one table of a record, and one of its columns."""

import os
import re
from collections.abc import Callable, Sequence
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

from .._formatting import listed
from .formats import MAX_ARCHIVE, File, Node, documents, open_submission

Choice = str | int  # a name, or a position from 0
_MOST_LISTED = 200


class Variable(NamedTuple):
    """A column of a table, with its entries still as text."""

    name: str
    units: str
    entries: list[Node]
    where: str  # the file, the table and the column, for messages
    qualifiers: list[tuple[str, str]]

    @property
    def title(self) -> str:
        """The name with the units."""
        return f"{self.name} [{self.units}]" if self.units else self.name


class Columns(NamedTuple):
    """The independent variables of a table, and one dependent one."""

    name: str
    independent: list[Variable]
    dependent: Variable
    description: str


def find_table(
    path: str | os.PathLike[str], table: Choice | None, column: Choice
) -> Columns:
    """Return the columns of a table in a file, a folder or an archive."""
    if "://" in os.fspath(path):
        raise ValueError(
            f"{path} is no local file. Download the record, and give its path."
        )
    with open_submission(Path(path).expanduser()) as (index, read, files):
        tables = _listed(files, read, path) if files else _tables_in(index)
        record = os.fspath(path) if files else index.name
        stem = Path(path).name.partition(".")[0]
        names = [_text(entry.get("name")) or stem for entry in tables]
        if table is None and len(tables) == 1:
            table = 0
        chosen = _position(table, names, "table", record)
        body = tables[chosen]
        description = _text(body.get("description"))
        where = f"{index.name}, table {names[chosen]!r}"
        if "dependent_variables" not in body and "data_file" in body:
            file = read(_text(body["data_file"]))
            (body, *others) = _tables_in(file)
            where = file.name
            if others:
                raise ValueError(f"{where} is a data_file, but holds several tables.")
        elif "name" not in body:
            where = index.name
    independent = _variables(body, "independent_variables", where)
    dependent = _variables(body, "dependent_variables", where)
    by_title = [v.title == column != v.name for v in dependent]
    titles = [
        v.title if titled else v.name
        for v, titled in zip(dependent, by_title, strict=True)
    ]
    measured = dependent[_position(column, titles, "column", where)]
    if not measured.entries:
        raise ValueError(f"{measured.where} has no rows.")
    for variable in independent:
        if len(variable.entries) != len(measured.entries):
            raise ValueError(
                f"{variable.where} has {len(variable.entries)} rows, but column "
                f"{measured.name!r} has {len(measured.entries)}. They must agree."
            )
    return Columns(names[chosen], independent, measured, description)


def _tables_in(file: File) -> list[dict[str, Node]]:
    """Return the documents that hold a table, or name its file."""
    found = [
        d
        for node in documents(file)
        for d in (node if isinstance(node, list) else [node])
    ]
    mappings = [node for node in found if isinstance(node, dict)]
    keys = {"dependent_variables", "independent_variables", "data_file"}
    tables = [mapping for mapping in mappings if keys & set(mapping)]
    if not tables:
        raise ValueError(
            f"{file.name} is not in HEPData's format: it has no dependent_variables, "
            "and names no data_file."
        )
    return tables


def _listed(
    files: Sequence[str], read: Callable[[str], File], path: str | os.PathLike[str]
) -> list[dict[str, Node]]:
    """Return the entries that a submission.yaml would have for these CSV files."""
    tables = []
    size = 0
    for name in files:  # as stored, since a tar archive is slow to read backwards
        file = read(name)
        size += len(file.data)
        if size > MAX_ARCHIVE:
            raise ValueError(
                f"The tables of {path} are larger than the limit of "
                f"{MAX_ARCHIVE / 1e6:.0f} MB. Give the path of one."
            )
        head = next(iter(documents(file, head_only=True)), None)
        head = head if isinstance(head, dict) else {}
        entry = {
            "name": head.get("name") or name,
            "description": head.get("description"),
        }
        tables.append(entry | {"data_file": name})

    def by_number(table: dict[str, Node]) -> str:  # Table 2 comes before Table 10
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), table["data_file"])

    return sorted(tables, key=by_number)


def _qualifiers(variable: dict[str, Node]) -> list[tuple[str, str]]:
    """Return the name of each qualifier, and its value with any units."""
    nodes = variable.get("qualifiers")
    return [
        (
            _text(q.get("name")),
            f"{_text(q.get('value'))} {_text(q.get('units'))}".strip(),
        )
        for q in (nodes if isinstance(nodes, list) else [])
        if isinstance(q, dict)
    ]


def _position(
    choice: Choice | None, names: Sequence[str], what: str, where: str
) -> int:
    """Return the position of a table or a column, or list those that there are."""
    fault = f"has no {what} {choice!r}"
    if isinstance(choice, str):
        found = [i for i, name in enumerate(names) if name == choice.strip()]
        if len(found) == 1:
            return found[0]
        if found:
            fault = f"has the {what} {choice!r} at the positions {listed(found)}"
    elif isinstance(choice, Integral) and not isinstance(choice, bool):
        if -len(names) <= choice < len(names):
            return int(choice) % len(names)
    elif choice is None:
        fault = f"has {len(names)} {what}s"
    if not names:
        raise ValueError(f"{where} has no {what}s.")
    raise ValueError(
        f"{where} {fault}. Choose one with {what}=, by position from 0 or by name: "
        f"{listed(names, _MOST_LISTED)}."
    )


def _variables(table: dict[str, Node], key: str, where: str) -> list[Variable]:
    nodes = table.get(key)
    if nodes == "":
        nodes = []
    if not isinstance(nodes, list):
        raise ValueError(f"{where} must have a list of {key}, if only an empty one.")
    variables = []
    for i, node in enumerate(nodes):
        if not isinstance(node, dict) or not isinstance(node.get("values"), list):
            raise ValueError(f"{where}: entry {i} of {key} has no list of values.")
        header = node["header"] if isinstance(node.get("header"), dict) else {}
        name = _text(header.get("name"))
        units = _text(header.get("units"))
        kind = "column" if key == "dependent_variables" else "independent variable"
        place = f"{where}, {kind} {i}" + (f" ({name})" if name else "")
        variables.append(
            Variable(name, units, node["values"], place, _qualifiers(node))
        )
    return variables


def _text(node: Node) -> str:
    return node.strip() if isinstance(node, str) else ""
