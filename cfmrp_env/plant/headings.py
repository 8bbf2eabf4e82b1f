"""What a file's name and a column's heading mean. spellings.toml has what ERP systems call them."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..support.errors import InputError
from .layout import LAYOUTS, MINUTE_COLUMNS, MINUTES, PERIOD_NAMES, TABLES, key

OWN, USUAL, DERIVED = range(3)  # how sure a heading's meaning is; the user's own mapping counts as OWN
_COUNTS = ("pc", "pcs", "ea", "units", "periods")
_SHARES = ("scrap", "forecast_cv")
_SPELLINGS = tomllib.loads(Path(__file__).with_name("spellings.toml").read_text(encoding="utf-8"))
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(?:in )?([^()\[\]]+?)\s*[)\]]|[ _](?:in )?([a-z]+|%))", re.IGNORECASE)

Columns = Mapping[tuple[str, str], str | None]  # the user's own, by table (or "") and the heading's key


class Meaning(NamedTuple):
    column: str
    unit: str = ""
    rank: int = OWN


def _spellings(*sections: str) -> dict[str, str]:
    found = (names for section in sections for names in _SPELLINGS.get(section, {}).items())
    return {key(spelling): name for name, spellings in found for spelling in spellings}


_TABLE_NAMES = _spellings("tables")
_QUANTITIES = {
    table: {
        key(form.format(word)): column
        for column, words in _SPELLINGS["quantities"].get(table, {}).items()
        for word in words
        for form in ("qty {}", "quantity {}", "{} qty", "{} quantity")
    }
    for table in LAYOUTS
}
_OWN = {table: {key(column): column for column in layout.columns} for table, layout in LAYOUTS.items()}
_USUAL = {
    table: {alias: name for alias, name in _spellings("anywhere", table).items() if name in layout.columns}
    for table, layout in LAYOUTS.items()
}


def table_named(title: str) -> tuple[str | None, bool]:
    """The table that a file or a sheet holds, and whether that is its own name."""
    own = next((table for table in TABLES if key(table) == key(title)), None)
    return own or _TABLE_NAMES.get(key(title)), own is not None


def meaning_of(table: str, heading: str, users: Columns) -> Meaning | None:
    """
    >>> meaning_of("machines", "Capacity (h)", {})
    Meaning(column='capacity', unit='h', rank=1)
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
    for rank, names in (USUAL, _USUAL[table]), (DERIVED, _QUANTITIES[table]):
        if column := names.get(key(heading).replace(".", "").replace("#", "no")):
            return Meaning(column, rank=rank)
    column = (parts and (_OWN[table].get(key(parts[1])) or _USUAL[table].get(key(parts[1])))) or ""
    return Meaning(column, unit, USUAL) if _fits(column, unit) else None


def users_columns(setting: Any) -> Columns:
    """`shop.columns`: from headings to columns, for all tables or under one's name. The other way round serves too."""
    if not isinstance(setting, Mapping | None):
        raise InputError(f"shop.columns must map headings to columns, such as {{Artikel: item}}, got {setting!r}")
    found: dict[tuple[str, str], str | None] = {}
    for name, value in (setting or {}).items():
        table, pairs = (name, value) if isinstance(value, Mapping) else ("", {name: value})
        if table and table not in TABLES:
            raise InputError(f"shop.columns names the unknown table {table!r}; the tables are {', '.join(TABLES)}")
        known = sorted({column for each in ([table] if table else TABLES) for column in LAYOUTS[each].columns})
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
    return is_counted or (column == "lead_time" and unit in PERIOD_NAMES) or (column in _SHARES and unit == "%")


def suggests(heading: str) -> str | None:
    """What a heading seems to hold, if that could change a plan.

    >>> [suggests(heading) for heading in ("QtyAllocated", "Valid until", "Unit price", "Update note")]
    ['a quantity', 'a date', None, None]
    """
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading.replace("UoM", "Uom"))}
    found = (f"a {kind}" for kind, signs in _SPELLINGS["signs"].items() if words & {*signs})
    return None if words & {*_SPELLINGS["harmless"]} else next(found, None)
