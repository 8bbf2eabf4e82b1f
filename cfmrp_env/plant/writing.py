"""Writes a shop or a plant as tables to edit."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import astuple
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from ..shop import CalendarEntry, Shop
from ..support.errors import InputError
from ..support.files import atomic, write_text
from .cells.words import WEEKDAYS
from .formats.safe_output import plain_number, write_csv
from .kits import without_kits
from .layout import FACTS, FORMAT_VERSION, LAYOUTS
from .periods import WORKDAYS, spacing
from .plant import Plant
from .reading import YAML_SUFFIXES, as_path
from .table import parse_name

_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".xls", ".xlsm", ".xlsb", ".ods", ".json", ".toml", ".zip")
_EMPTY_IF_USUAL = ("count", "dispatch", "setup_cost", "max_lot", "scrap", "phantom", "lead_time_cv", "setup_quantity")
Sheets = dict[str, tuple[tuple[str, ...], list[list[Any]]]]  # each table's header and rows


def write_plant(shop: Shop | Plant, path: str | os.PathLike[str]) -> None:
    """Write a workbook (.xlsx), YAML (.yaml) or else a folder of CSV files, which `read_plant` reads back.

    A `Plant` brings its demand and open orders. For a `Shop` those tables are blank. Nothing is ever overwritten.
    """
    target = as_path(path)
    suffix = target.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(f"a plant is written as .xlsx, as .yaml, or to a folder of CSV files, got {str(target)!r}")
    write = _write_workbook if suffix == ".xlsx" else _write_yaml if suffix in YAML_SUFFIXES else _write_folder
    sheets = _sheets(shop if isinstance(shop, Plant) else Plant(shop))
    is_empty_folder = write is _write_folder and target.is_dir() and not any(target.iterdir())
    if os.path.lexists(target) and not is_empty_folder:
        raise InputError(f"{target} exists already; remove it or choose another path")
    write(sheets, target)


def write_template(plant: Plant, path: str | os.PathLike[str]) -> None:
    """`write_plant` for a `Plant`."""
    write_plant(plant, path)


def _sheets(plant: Plant) -> Sheets:
    shop = plant.shop
    for name in [*shop.machine_index, *shop.item_index]:
        if parse_name(name) != name or any("\ud800" <= c <= "\udfff" or c in "\ufffe\uffff" for c in name):
            raise InputError(f"the name {name!r} would not read back: it has outer spaces or invisible characters")
    sheets: Sheets = {}
    sold = without_kits(shop.items, shop.bom, plant.orders)
    for table, parts in ("machines", shop.machines), ("items", shop.items), ("bom", shop.bom):
        layout = LAYOUTS[table]
        first = [column for column in layout.columns if column not in layout.later + layout.latest]
        columns = (*first, *(column for column in layout.later if (table, column) != ("bom", "unit")))
        columns += {"items": FACTS, "bom": ("setup_quantity",)}.get(table, ())
        fields = columns if table == "bom" else ("name", *columns[1:])
        sheets[table] = columns, [[_cell(part, field, plant, sold) for field in fields] for part in parts]
    steps = [[i.name, o.step, o.machine, o.unit_time, o.setup_time, o.wait] for i in shop.items for o in i.routing]
    sheets["routings"] = ("item", "step", "machine", "unit_time", "setup_time", "wait"), steps
    sheets["setups"] = ("machine", "from", "to", "time", "cost"), [list(astuple(row)) for row in shop.changeovers]
    sheets["calendar"] = ("machine", "from", "to", "weekday", "capacity"), _calendar(plant)
    time = "date" if plant.calendar else "period"
    sheets["demand"] = ("item", time, "quantity", "order", "kind", "customer"), list(_demand(plant))
    sheets["open_orders"] = ("item", "due", "quantity", "order", "status", "done", "step", "supplier"), [*_open(plant)]
    settings = {"version": FORMAT_VERSION, **_settings(plant, sheets["demand"][1])}
    sheets["format"] = tuple(settings), [list(settings.values())]
    return {name: (head, [[*map(plain_number, row)] for row in rows]) for name, (head, rows) in sheets.items()}


def _when(plant: Plant, period: int | None) -> Any:
    return period if period is None else plant.date_of(period) or period


def _settings(plant: Plant, demand: list[list[Any]]) -> dict[str, Any]:
    """What the dates in the tables would not show."""
    if not (calendar := plant.calendar):
        return {}
    days = sorted({row[1] for row in demand if isinstance(row[1], date)})
    starts = sorted({row[1] for row in demand if row[4] != "order" and isinstance(row[1], date)})
    settings: dict[str, Any] = {} if spacing(starts) == calendar.period else {"period": calendar.period}
    if days[:1] != [plant.first_day] or plant.first_day != calendar.date_of(0):
        settings["today"] = plant.first_day
    if calendar.workdays != WORKDAYS:
        settings["workdays"] = ", ".join(WEEKDAYS[day] for day in calendar.workdays)
    return settings


def _calendar(plant: Plant) -> list[list[Any]]:
    if not (calendar := plant.calendar) or all(map(calendar.is_whole, calendar.hours)):
        return [_hours(entry, plant) for entry in plant.shop.calendar]
    rows = []
    for capacity, first, last, machine, weekday, _ in calendar.hours:
        day = None if weekday is None else WEEKDAYS[weekday]
        rows.append([machine, None if day and first == date.min else first, last, day, capacity])
    return rows


def _hours(entry: CalendarEntry, plant: Plant) -> list[Any]:
    day = plant.date_of(entry.first) if plant.period == "day" and entry.every == 7 else None
    if (entry.every or 1) > 1 and not day:
        raise InputError("a calendar entry that repeats can be written only as a weekday, in a plant with daily dates")
    first, last = _when(plant, None if day and entry.first < 7 else entry.first), _when(plant, entry.last)
    if entry.every == 1 and last is None:
        last = date.max
    elif plant.period in ("week", "month"):
        last = _when(plant, 1 + (entry.first if entry.last is None else entry.last)) - timedelta(1)
    return [entry.machine, first, last, day and WEEKDAYS[day.weekday()], entry.capacity]


def _demand(plant: Plant) -> Iterator[list[Any]]:
    """A period's demand is the larger of its orders and its forecast, so all that is not past due serves as that."""
    kind, backlog = None if plant.customer_orders is None else "forecast", defaultdict[str, float](float)
    today: Any = plant.first_day or 0
    for order in plant.customer_orders or ():
        due = order.due_date or _when(plant, order.due)
        backlog[order.item] += order.quantity if order.due_date and order.due_date < today else 0
        yield [order.item, due, order.quantity, order.order, "order", order.customer]
    for item, (now, *later) in plant.orders.items():
        yield [item, today, max(0, now - backlog[item]), None, kind, None]
        yield from (
            [item, _when(plant, period), quantity, None, kind, None] for period, quantity in enumerate(later, 1)
        )


def _open(plant: Plant) -> Iterator[list[Any]]:
    for order in plant.open_orders:
        due, status = order.due_date or _when(plant, order.due), "firm" if order.is_firm else "released"
        details = order.order, status, order.done or None, order.step, order.supplier
        yield [order.item, due, order.quantity + order.done, *details]
    for back in plant.returns:
        yield [
            back.item,
            back.due_date or _when(plant, back.due),
            -back.quantity,
            back.order,
            *[None] * 3,
            back.customer,
        ]


def _cell(part: Any, field: str, plant: Plant, sold: Mapping[str, tuple[float, ...]]) -> Any:
    if field in FACTS:
        return getattr(plant.facts.get(part.name), field, None) or None
    value = getattr(part, field)
    if field == "mean_demand":
        series = sold.get(part.name, (0,))
        if value in (0, math.fsum(series) / len(series)):
            return None  # so that it follows the demand table when that is edited
    if value == getattr(type(part), field, None) and field in _EMPTY_IF_USUAL:
        return None
    return "yes" if value is True else str(value) if field == "dispatch" else value


def _write_folder(sheets: Sheets, folder: Path) -> None:
    with ExitStack() as files:
        for table, (header, rows) in sheets.items():
            write_csv(files.enter_context(atomic(folder / f"{table}.csv")), header, rows)


def _write_workbook(sheets: Sheets, path: Path) -> None:
    from .formats.sheets import MAX_ROWS, Sheet, write_sheets

    for table, (_, rows) in sheets.items():
        if len(rows) > MAX_ROWS:
            raise InputError(f"a sheet holds {MAX_ROWS:,} rows, and {table} has {len(rows):,}; write CSV files")
    with atomic(path) as draft:
        write_sheets(draft, (Sheet(table, header, [18], rows, len(rows)) for table, (header, rows) in sheets.items()))


def _write_yaml(sheets: Sheets, path: Path) -> None:
    import yaml

    document = {
        table: [{column: cell for column, cell in zip(header, row, strict=True) if cell is not None} for row in rows]
        for table, (header, rows) in sheets.items()
    }
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=10_000)
    write_text(path, text)
