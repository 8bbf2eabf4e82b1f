"""What ERP systems call the tables and their columns."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..support.errors import InputError
from .layout import LAYOUTS, MINUTE_COLUMNS, key

MINUTES = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1 / 60),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 60.0),
}
PERIOD_NAMES = {
    "d": "day",
    "day": "day",
    "days": "day",
    "wk": "week",
    "week": "week",
    "weeks": "week",
    "months": "month",
}
_COUNTS = ("pc", "pcs", "ea", "units", "periods")

_TABLES = {
    "machines": "machine, work centers, work centres, resources",
    "items": "item, materials, products, parts, item master",
    "bom": "boms, bill of materials, bills of materials",
    "routings": "routing, routes, operations",
    "setups": "changeovers",
    "demand": "sales orders, customer orders, forecast, forecasts",
    "open_orders": "purchase orders, work orders, production orders, manufacturing orders",
}
_ITEM = (
    "sku, material, material number, product, part, part number, part no, article, "
    "item code, item no, item number, item id"
)
_ANYWHERE = {
    "item": _ITEM,
    "machine": "work center, work centre, resource, workstation, wc",
    "quantity": "qty",
    "unit_time": "run time, cycle time, time per unit",
    "setup_time": "setup",
    "unit": "uom, unit of measure, base unit",
    "step": "operation, operation no, op, sequence, seq",
    "order": "order no, order number, order id, document",
}
_IN_TABLE = {
    "items": {
        "on_hand": "stock, inventory, qty on hand, quantity on hand, on hand qty, stock on hand, qoh",
        "lead_time": "lt",
        "safety_stock": "ss",
        "min_lot": "moq, minimum order quantity, min order qty, minimum lot size, min lot size",
        "max_lot": "maximum lot size, max lot size",
        "lot_multiple": "order multiple, rounding value",
    },
    "bom": {
        "parent": "parent item, parent sku, assembly",
        "component": "child, child item, component item",
        "quantity": "qty per, quantity per",
    },
    "demand": {
        "date": "due date, due, delivery date, ship date, requested date",
        "quantity": "order qty, order quantity",
        "order": "so, so number, sales order",
    },
    "open_orders": {
        "due": "due date, delivery date, receipt date, date",
        "quantity": "order qty, order quantity",
        "order": "po, po number, wo, wo number, purchase order, work order",
        "done": "received, qty received, completed, qty done",
    },
}
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(?:in )?([^()\[\]]+?)\s*[)\]]|[ _](?:in )?([a-z]+|%))", re.IGNORECASE)

Columns = Mapping[tuple[str, str], str | None]  # the user's own, by table (or "") and the heading's key


class Meaning(NamedTuple):
    column: str
    unit: str = ""
    is_certain: bool = True  # it is the column's own name, or the user said so


def _spellings(names: Mapping[str, str]) -> dict[str, str]:
    return {key(spelling): name for name, spellings in names.items() for spelling in spellings.split(",")}


_TABLE_NAMES = _spellings(_TABLES)
_OWN = {table: {key(column): column for column in layout.columns} for table, layout in LAYOUTS.items()}
_USUAL = {
    table: {
        alias: name
        for alias, name in (_spellings(_ANYWHERE) | _spellings(_IN_TABLE.get(table, {}))).items()
        if name in layout.columns
    }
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
