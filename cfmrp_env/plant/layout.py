"""The tables of a plant, their columns and their limits. spellings.toml has what ERP systems call them."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..shop.parts import BOM_CHECKS, CHANGEOVER_CHECKS, ITEM_CHECKS, MACHINE_CHECKS, OPERATION_CHECKS
from ..support.checks import MAX_ITEMS
from ..support.errors import InputError

FORMAT_VERSION = 3

MAX_FILE_BYTES = 100_000_000
MAX_YAML_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 2_000_000
MAX_CALENDAR_ROWS = 100_000
MAX_CELLS = 20_000_000
MAX_NAME_LENGTH = 200
MAX_TITLE_ROWS = 50
MINUTES = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1 / 60),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 60.0),
}
PERIOD_NAMES = dict.fromkeys(["d", "day", "days"], "day") | dict.fromkeys(["wk", "week", "weeks"], "week")
PERIOD_NAMES["months"] = "month"
_COUNTS = ("pc", "pcs", "ea", "units", "periods")

_SPELLINGS = tomllib.loads(Path(__file__).with_name("spellings.toml").read_text(encoding="utf-8"))
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(?:in )?([^()\[\]]+?)\s*[)\]]|[ _](?:in )?([a-z]+|%))", re.IGNORECASE)

Columns = Mapping[tuple[str, str], str | None]  # the user's own, by table (or "") and the heading's key


class Layout(NamedTuple):
    labels: tuple[str, ...]  # the columns that hold names, words or dates
    numbers: tuple[str, ...]
    required: tuple[str, ...]
    max_rows: int = MAX_ROWS
    later: tuple[str, ...] = ()  # the columns since version 2, whose names an older file may use for something else

    @property
    def columns(self) -> tuple[str, ...]:
        return self.labels + self.numbers


LAYOUTS = {
    "machines": Layout(
        ("machine", "dispatch"), tuple(MACHINE_CHECKS), ("machine", "capacity"), MAX_ITEMS, ("count", "dispatch")
    ),
    "items": Layout(
        ("item", "machine", "family", "unit", "phantom"),
        tuple(ITEM_CHECKS),
        ("item", "machine", "unit_time"),
        MAX_ITEMS,
        ("family", "setup_cost", "max_lot", "scrap", "phantom", "unit", "lost_sale_cost", "lead_time_cv"),
    ),
    "bom": Layout(
        ("parent", "component", "unit"), tuple(BOM_CHECKS), ("parent", "component", "quantity"), later=("scrap", "unit")
    ),
    "routings": Layout(("item", "machine"), tuple(OPERATION_CHECKS), ("item", "step", "machine", "unit_time")),
    "setups": Layout(("machine", "from", "to"), tuple(CHANGEOVER_CHECKS), ("machine", "from", "to", "time")),
    "calendar": Layout(("machine", "from", "to", "weekday"), ("capacity",), ("capacity",), MAX_CALENDAR_ROWS),
    # What demand requires depends on its shape.
    "demand": Layout(("item", "period", "date", "order", "kind"), ("quantity",), (), later=("order", "kind")),
    "open_orders": Layout(
        ("item", "due", "order", "status"),
        ("quantity", "done", "step"),
        ("item", "quantity", "due"),
        later=("order", "status", "done", "step"),
    ),
    "format": Layout((), ("version",), ("version",), 1),
}
REQUIRED_TABLES = ("machines", "items")
LATER_TABLES = ("routings", "setups", "calendar")
SPLIT_TABLES = ("demand", "open_orders")  # they may come in several files
MINUTE_COLUMNS = ("capacity", "mtbf", "mttr", "unit_time", "setup_time", "wait", "time")

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def tidy(text: str) -> str:
    """Text without the differences that nobody can see."""
    text = text.rstrip("\0")  # padding from fixed-width exports
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ").strip()


def key(heading: object) -> str:
    """What is left of a heading when case, spaces and underscores do not count.

    >>> key(" Unit Time"), key("unit_time")
    ('unittime', 'unittime')
    """
    return re.sub(r"[\s_-]+", "", tidy(str(heading))).casefold()


def lookalike(heading: str, known: Collection[str]) -> str | None:
    """The known name that `heading` is a misspelling of. A name that only contains another may mean anything.

    >>> lookalike("Setup tme", ["setup_time", "fop"]), lookalike("Setup time variance", ["setup_time", "fop"])
    ('setup_time', None)
    """
    names = {key(name): name for name in known}
    close = difflib.get_close_matches(key(heading[:MAX_NAME_LENGTH]), names, n=1, cutoff=0.82)
    return names[close[0]] if close else None


class Meaning(NamedTuple):
    column: str
    unit: str = ""
    is_certain: bool = True  # it is the column's own name, or the user said so


def _spellings(*sections: str) -> dict[str, str]:
    found = (names for section in sections for names in _SPELLINGS.get(section, {}).items())
    return {key(spelling): name for name, spellings in found for spelling in spellings}


_TABLE_NAMES = _spellings("tables")
_OWN = {table: {key(column): column for column in layout.columns} for table, layout in LAYOUTS.items()}
_USUAL = {
    table: {alias: name for alias, name in _spellings("anywhere", table).items() if name in layout.columns}
    for table, layout in LAYOUTS.items()
}


def table_named(title: str) -> tuple[str | None, bool]:
    """The table that a file or a sheet holds, and whether that is its own name."""
    own = next((table for table in LAYOUTS if key(table) == key(title)), None)
    return own or _TABLE_NAMES.get(key(title)), own is not None


def meaning_of(table: str, heading: str, users: Columns) -> Meaning | None:
    """
    >>> meaning_of("machines", "Capacity (h)", {})
    Meaning(column='capacity', unit='h', is_certain=False)
    >>> meaning_of("items", "Stock", {}).column, meaning_of("items", "Stock (EUR)", {})
    ('on_hand', None)
    """
    parts = _WITH_UNIT.fullmatch(heading)
    unit = (parts[2] or parts[3]).lower() if parts else ""
    for scope in (scope for scope in [(table, key(heading)), ("", key(heading))] if scope in users):
        if (column := users[scope]) is None:
            return None
        if column in LAYOUTS[table].columns:
            return Meaning(column, unit * _fits(column, unit))
    if column := _OWN[table].get(key(heading)):
        return Meaning(column)
    if column := _USUAL[table].get(key(heading).replace(".", "").replace("#", "no")):
        return Meaning(column, is_certain=False)
    column = (parts and (_OWN[table].get(key(parts[1])) or _USUAL[table].get(key(parts[1])))) or ""
    return Meaning(column, unit, False) if _fits(column, unit) else None


def users_columns(setting: Any) -> Columns:
    """`shop.columns`: from headings to columns, for all tables or under one's name. The other way round serves too."""
    if not isinstance(setting, Mapping | None):
        raise InputError(f"shop.columns must map headings to columns, such as {{Artikel: item}}, got {setting!r}")
    found: dict[tuple[str, str], str | None] = {}
    for name, value in (setting or {}).items():
        table, pairs = (name, value) if isinstance(value, Mapping) else ("", {name: value})
        if table and table not in LAYOUTS:
            raise InputError(f"shop.columns names the unknown table {table!r}; the tables are {', '.join(LAYOUTS)}")
        known = sorted({column for each in ([table] if table else LAYOUTS) for column in LAYOUTS[each].columns})
        for heading, column in pairs.items():
            if column not in (None, *known) and heading in known:
                heading, column = column, heading
            if column not in (None, *known):
                raise InputError(f"shop.columns must map {heading!r} to one of {', '.join(known)}, got {column!r}")
            found[table, key(heading)] = column
    return found


def _fits(column: str, unit: str) -> bool:
    if column in MINUTE_COLUMNS:
        return unit in MINUTES
    is_counted = unit in _COUNTS and column in ("quantity", "on_hand", "safety_stock", "min_lot", "lead_time")
    return is_counted or (column == "lead_time" and unit in PERIOD_NAMES) or (column == "scrap" and unit == "%")
