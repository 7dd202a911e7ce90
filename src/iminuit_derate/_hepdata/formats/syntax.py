"""From a file's bytes to dictionaries, lists and strings.

The tree is built here from the events of PyYAML's parser. Its loaders have no limit on
nesting or aliases, and turn the label ``no`` into False and the bin ``010`` into 8.
"""

import codecs
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._progress import progress, tick
from .files import File
from .nodes import Node, Refusal
from .site_csv import from_site_csv, is_site_csv
from .site_json import from_site_json, is_site_json

MAX_DEPTH = 30  # a table needs 8
MAX_NODES = 20_000_000  # a 500 × 500 matrix has up to 4.3 million
MAX_ALIASED = 5_000_000  # nodes that aliases stand for
# If one of these has two values, the data are in doubt. Others are only metadata.
_READ_KEYS = {
    *("name", "data_file", "independent_variables", "dependent_variables"),
    *("header", "headers", "units", "qualifiers", "values", "value", "low", "high"),
    *("errors", "label", "symerror", "asymerror", "plus", "minus", "x", "y", "group"),
}
_MARKS = (  # UTF-32 first, since its mark begins as that of UTF-16 does
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NULLS = {"~", "null", "Null", "NULL"}
_TAGS = {
    f"tag:yaml.org,2002:{tag}" for tag in ("str", "float", "int", "null", "map", "seq")
}
_TOO_DEEP = f"it is nested deeper than the limit of {MAX_DEPTH} levels"


def documents(file: File, head_only: bool = False) -> list[Node]:
    """Return the documents of a file in YAML, JSON or CSV, in the form of the YAML.

    With `head_only`, a CSV gives only its name and description.
    """
    text = _decoded(file)
    name = file.name.lower().partition(" in ")[0]
    try:
        if is_site_csv(text):
            return [from_site_csv(text, MAX_NODES, head_only)]
        if text.lstrip().startswith(("{", "[")):
            node = _from_json(text)
            return [from_site_json(node) if is_site_json(node) else node]
    except json.JSONDecodeError as error:
        if ".json" in file.name.lower().rpartition("/")[2]:
            place = f"line {error.lineno}, column {error.colno}"
            raise ValueError(
                f"{file.name}, {place}: broken JSON: {error.msg}."
            ) from None
    except Refusal as refusal:
        raise ValueError(f"{file.name}: {refusal}.") from None
    if name.endswith(".csv") and "dependent_variables" not in text:
        raise ValueError(
            f"{file.name} is not in HEPData's format: its CSV starts with lines such "
            "as '#: name: ...'. Remove any lines above those, or download it again."
        )
    return _from_yaml(text, file.name)


def _decoded(file: File) -> str:
    data = file.data
    encoding = next(
        (name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig"
    )
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:  # ASCII, in 16 bits
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding).rstrip("\x1a\0")  # old marks for a file's end
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{file.name}, line {line}: this is not text in UTF-8 or UTF-16. If it is "
            "a HEPData file, save it as UTF-8."
        ) from None


def _from_json(text: str) -> Node:
    outside_strings = re.sub(r'"[^"\\]*(?:\\.[^"\\]*)*"?', "", text)
    signs = np.frombuffer(outside_strings.encode(), np.uint8)
    opens = np.isin(signs, list(b"[{"))
    closes = np.isin(signs, list(b"]}"))
    if np.cumsum(np.where(opens[opens | closes], 1, -1)).max(initial=0) > MAX_DEPTH:
        raise Refusal(_TOO_DEEP)
    if (
        opens.sum() + outside_strings.count(",") + outside_strings.count(":")
        > MAX_NODES
    ):
        raise Refusal(f"it has more than the limit of {MAX_NODES} entries")

    def mapping(pairs: list[tuple[str, Node]]) -> dict[str, Node]:
        found: dict[str, Node] = {}
        for key, value in pairs:
            _put(found, key, "" if value is None else value)
        return found

    as_text = {"parse_float": str, "parse_int": str, "parse_constant": str}
    return json.loads(text, object_pairs_hook=mapping, **as_text)  # type: ignore[arg-type]


def _put(mapping: dict[str, Node], key: Node, value: Node) -> None:
    if not isinstance(key, str):
        raise Refusal("a key is no plain text")
    if key in _READ_KEYS and mapping.get(key, value) != value:
        raise Refusal(f"the key {key!r} appears twice")
    mapping[key] = value


def _from_yaml(text: str, name: str) -> list[Node]:
    try:
        import yaml
    except ModuleNotFoundError as error:
        error.msg += (
            ". Reading YAML needs it: install PyYAML, or this package's hepdata extra."
        )
        raise
    tree = _Tree()
    try:
        tree.build(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    except Refusal as refusal:
        raise ValueError(f"{name}, line {tree.line}: {refusal}.") from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise ValueError(f"{name}{place}: broken YAML: {error.problem}.") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, text.find(chr(error.character))) + 1
        raise ValueError(
            f"{name}, line {line}: this is not text: {error.reason}."
        ) from None
    return tree.documents


@dataclass(slots=True)
class _Open:
    """A list or mapping whose end has not come yet."""

    items: list[Node]  # of a mapping: keys and values in turn
    anchor: str | None
    first: int  # how many nodes came before it


class _Tree:
    """Builds documents from YAML events, and counts what aliases would expand to."""

    def __init__(self) -> None:
        self.documents: list[Node] = []
        self.line = 0  # where a refusal applies
        self._anchors: dict[str, tuple[Node, int]] = {}  # with their number of nodes
        self._nodes = self._aliased = 0

    def build(self, events: Iterable[Any]) -> None:
        stack = [_Open(self.documents, None, 0)]
        texts: dict[str, str] = {}  # equal strings are stored once
        with progress("reading"):
            for event in events:
                tick()
                try:
                    self._take(event, stack, texts)
                except Refusal:
                    self.line = event.start_mark.line + 1
                    raise

    def _take(self, event: Any, stack: list[_Open], texts: dict[str, str]) -> None:
        kind = type(event).__name__
        if kind in ("ScalarEvent", "MappingStartEvent", "SequenceStartEvent"):
            self._nodes += 1
            if event.tag and event.tag not in _TAGS:
                raise Refusal(
                    f"the tag {event.tag} is not plain data, so it is not loaded"
                )
            if self._nodes > MAX_NODES:
                raise Refusal(f"it has more than the limit of {MAX_NODES} entries")
            if kind != "ScalarEvent":
                stack.append(_Open([], event.anchor, self._nodes - 1))
                if len(stack) > MAX_DEPTH + 1:
                    raise Refusal(_TOO_DEEP)
                return
            node: Node = (
                "" if event.value in _NULLS and not event.style else event.value
            )
            node = texts.setdefault(node, node)
            anchor = event.anchor
            count = 1
        elif kind in ("MappingEndEvent", "SequenceEndEvent"):
            done = stack.pop()
            node = _mapping(done.items) if kind == "MappingEndEvent" else done.items
            anchor = done.anchor
            count = self._nodes - done.first
        elif kind == "AliasEvent":
            node = self._follow(event.anchor)
            anchor = None
            count = 0
        else:
            return
        if anchor:
            self._anchors[anchor] = node, count
        stack[-1].items.append(node)

    def _follow(self, anchor: str) -> Node:
        if anchor not in self._anchors:
            raise Refusal(f"the alias *{anchor} refers to nothing that is complete")
        node, count = self._anchors[anchor]
        self._nodes = self._nodes + count
        self._aliased = self._aliased + count
        if self._aliased > MAX_ALIASED:
            raise Refusal(
                f"its aliases expand to more than the limit of {MAX_ALIASED} entries"
            )
        return node


def _mapping(items: list[Node]) -> dict[str, Node]:
    mapping: dict[str, Node] = {}
    for i in range(0, len(items), 2):
        _put(mapping, items[i], items[i + 1])
    if "<<" in mapping:  # YAML's merge key
        merged = mapping.pop("<<")
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise Refusal("<< must refer to a mapping")
            mapping = other | mapping
    return mapping
