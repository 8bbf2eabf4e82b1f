"""Tables from a YAML file.

Only the parser's events are used. So no tag can build an object, and `007`, `NO` and `1e3` stay as they are typed.
"""

from pathlib import Path
from typing import Any

import yaml

from ...support.errors import InputError
from ..headings import meaning_of
from ..layout import LAYOUTS, MAX_YAML_BYTES, key, lookalike
from ..problems import Problems, shown
from ..table import Row, Source, Table, Unreadable, check_size, find_tables
from .text_files import read_text

MAX_DEPTH = 10
MAX_MERGED_VALUES = 2_000_000
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_TAGS = {None, "!"} | {f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "timestamp", "seq", "map")}
_NESTED = Unreadable("must be one value, not a list or a mapping")


class _Mapping(dict[str, Any]):
    line = 0


def read_yaml(path: Path, encoding: str | None, problems: Problems) -> list[Table]:
    try:
        document = _Document(read_text(path, MAX_YAML_BYTES, encoding, problems), path.name, problems).read()
    except yaml.YAMLError as error:
        detail = " ".join(str(error).replace('in "<unicode string>",', "in").split())
        raise InputError(f"is not valid YAML: {detail}") from None
    if not isinstance(document, _Mapping):
        raise InputError("must map each table's name to a list of rows")
    tables = []
    for title, name in find_tables([(title, title) for title in document], "key", path.name, problems).items():
        source = f"{path.name}, table {title}"
        try:
            tables.append(
                Table(name, Source(title, source, "yaml", _rows(name, document[title] or [], problems)), problems)
            )
        except InputError as error:
            problems.reject(name, source, error)
    return tables


def _rows(name: str, records: Any, problems: Problems) -> list[Row]:
    """A header of all the keys, then the rows, each numbered by its line."""
    layout = LAYOUTS[name]
    records = [records] if name == "format" and isinstance(records, _Mapping) else records
    if not isinstance(records, list) or not all(isinstance(record, _Mapping) for record in records):
        raise InputError("must be a list of rows, each of the form {column: value, ...}")
    if not records:
        return []
    check_size(len(records), sum(map(len, records)), layout.max_rows)
    known = {key(column): column for column in layout.columns}
    typed = dict.fromkeys(heading for record in records for heading in record)
    columns = {heading: known.get(key(heading), heading) for heading in typed}
    header = list(dict.fromkeys(columns.values()))
    meant = [
        found.column if (found := meaning_of(name, h, problems.columns)) else lookalike(h, ["machine"]) for h in header
    ]
    if name == "items" and "machine" not in meant:
        header.append("machine")  # a row leaves out its empty cells, and all items may be bought in
    check_size(len(records), len(records) * len(header), layout.max_rows)
    rows: list[Row] = [(records[0].line, tuple(header))]
    for record in records:
        cells = {columns[heading]: value if isinstance(value, str) else _NESTED for heading, value in record.items()}
        if len(cells) < len(record):
            raise InputError(f"row {record.line} gives one column twice, in two spellings")
        if any(cells.values()):
            rows.append((record.line, [cells.get(column, "") for column in header]))
    return rows


class _Document:
    """Builds text, lists and mappings. An alias shares its anchor's value and is never expanded."""

    def __init__(self, text: str, source: str, problems: Problems) -> None:
        self._next = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text).get_event
        self._source, self._problems = source, problems
        self._anchors: dict[str, Any] = {}
        self._merged = 0

    def read(self) -> Any:
        documents = []
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent):
                documents.append(self._value(event, 0))
        documents = list(filter(None, documents))
        if len(documents) > 1:
            raise InputError(f"must hold one YAML document, got {len(documents)}")
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        kind = type(event)
        if kind is yaml.AliasEvent:
            if event.anchor not in self._anchors:
                raise InputError(f"row {_line(event)} uses the alias *{event.anchor} before it is defined")
            return self._anchors[event.anchor]
        if event.tag not in _TAGS:
            raise InputError(f"row {_line(event)} has the tag {shown(event.tag)}; a plant holds plain values only")
        if kind is yaml.ScalarEvent:
            value = "" if event.value in _NULLS and not event.style and not event.tag else event.value
        elif depth > MAX_DEPTH:
            raise InputError(f"row {_line(event)} is nested more than {MAX_DEPTH} deep")
        elif kind is yaml.MappingStartEvent:
            value = self._mapping(event, depth + 1)
        else:
            value = []
            while type(entry := self._next()) is not yaml.SequenceEndEvent:
                value.append(self._value(entry, depth + 1))
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _mapping(self, start: Any, depth: int) -> _Mapping:
        mapping = _Mapping()
        mapping.line = _line(start)
        while type(event := self._next()) is not yaml.MappingEndEvent:
            name, value = self._value(event, depth), self._value(after := self._next(), depth)
            if not isinstance(name, str):
                raise InputError(f"row {_line(event)} has a list or a mapping as a key")
            if name in mapping:
                self._problems.add(self._source, "duplicate key", _line(event), shown(name))
            if (
                value == ""
                and name[:1].isdigit()
                and after.start_mark.index <= event.end_mark.index
                and start.flow_style
            ):
                message = f"a comma splits off {shown(name)}; put a number that holds a comma in quotes"
                self._problems.add(self._source, message, _line(event))
            mapping[name] = value
        if "<<" in mapping:
            self._merge(mapping, mapping.pop("<<"))
        return mapping

    def _merge(self, mapping: _Mapping, defaults: Any) -> None:
        for source in defaults if isinstance(defaults, list) else [defaults]:
            if not isinstance(source, _Mapping):
                raise InputError(f"row {mapping.line} must merge mappings with <<")
            self._merged += len(source) + 1
            if self._merged > MAX_MERGED_VALUES:
                raise InputError(f"its aliases may merge at most {MAX_MERGED_VALUES:,} values")
            mapping.update({name: value for name, value in source.items() if name not in mapping})


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
