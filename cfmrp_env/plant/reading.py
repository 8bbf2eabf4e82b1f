"""Reads a plant from its tables."""

import math
import os
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from ..shop import BomLine, Item, Machine, Shop
from ..support.checks import MAX_TABLE_PERIODS, choice, whole
from ..support.errors import InputError
from ..support.files import check_version
from .cells.dates import ORDERS, Dates
from .cells.numbers import MARKS, Numbers
from .formats import from_workbook
from .formats.from_csv import SUFFIXES, read_folder
from .formats.text_files import check_encoding
from .layout import (
    FORMAT_VERSION,
    LATER_TABLES,
    PERIOD_NAMES,
    REQUIRED_TABLES,
    key,
    lookalike,
    table_named,
    users_columns,
)
from .meaning.demand_table import Orders, find_calendar, read_entries, sum_demand
from .meaning.floor_tables import read_calendar, read_open_orders, read_routings, read_setups
from .meaning.shop_tables import Fields, build, read_bom, read_items, read_machines, warn_of_unused_times
from .periods import DAYS, PERIODS
from .plant import Plant, TableRead
from .problems import Names, Problems, listed, shown
from .table import Table, as_text

YAML_SUFFIXES = (".yaml", ".yml")


def read_plant(
    path: str | os.PathLike[str],
    *,
    period: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    today: date | str | None = None,
    consume: int | None = None,
    columns: Mapping[str, Any] | None = None,
) -> Plant:
    """Read a folder of CSV files or workbooks, one workbook, or a YAML file. One `InputError` lists all its problems.

    The settings settle what the files leave open: `period` is "day", "week" or "month"; `decimal` is "point" or
    "comma"; `date_order` is "dmy", "mdy" or "ymd"; `encoding` is that of text files that are not Unicode; `columns`
    maps headings to columns. `today` is the date on which period 0 starts, by default the first in demand. Orders
    beyond their period's forecast use up that of the `consume` periods before and after.
    """
    period, today = _setting("shop.period", period, PERIODS), _day(today)
    decimal = MARKS.get(_setting("shop.decimal", decimal, tuple(MARKS)) or "")
    date_order = _setting("shop.date_order", date_order, tuple(ORDERS))
    consume = whole("shop.consume", consume or 0, 0, MAX_TABLE_PERIODS)
    check_encoding(encoding)
    location, problems = as_path(path), Problems(users_columns(columns))
    tables = _usable(_tables(location, encoding, problems), decimal)
    numbers = {table.name: Numbers(table, tables, decimal) for table in tables}

    def each(name: str) -> Iterator[tuple[Numbers, Dates]]:
        found = (table for table in tables if table.name == name and not table.is_blank)
        return ((Numbers(table, tables, decimal), Dates(table, tables, date_order)) for table in found)

    machines = read_machines(numbers["machines"]) if "machines" in numbers else {}
    has_machines = "machines" in numbers and "machine" in numbers["machines"].table.columns
    machine_names = Names("machine", machines if has_machines else None)
    items = read_items(numbers["items"], machine_names) if "items" in numbers else {}
    names = Names("item", items or None)
    for routings, _ in each("routings"):
        read_routings(routings, names, machine_names, items)
    bom = read_bom(numbers["bom"], names, items) if "bom" in numbers else []
    changeovers = [row for setups, _ in each("setups") for row in read_setups(setups, machine_names, items)]

    components = {line["component"] for line in bom}
    without_mean = [name for name, item in items.items() if "mean_demand" not in item and name not in components]
    entries = [read_entries(*cells, names, without_mean) for cells in each("demand")]
    calendar = find_calendar(entries, period, today)
    orders, customer_orders = sum_demand(entries, calendar, consume) if entries else ({}, None)
    failed = "demand" in problems.rejected or any(each.table.has_problems for each in entries)
    found = (read_open_orders(*cells, names, items, calendar, demand_failed=failed) for cells in each("open_orders"))
    open_orders = [order for table in found for order in table]
    hours = [row for cells in each("calendar") if not failed for row in read_calendar(*cells, machine_names, calendar)]
    if "items" in numbers:
        warn_of_unused_times(numbers["items"].table, items)
        _convert_lead_times(numbers["items"].table, items, calendar.period if calendar else period)
    _note_unused(tables, problems)
    problems.raise_any(str(location))

    for name, series in orders.items():
        items[name].setdefault("mean_demand", math.fsum(series) / len(series))
    built_machines = build(numbers["machines"].table, "machine", Machine, machines)
    built_items = build(numbers["items"].table, "item", Item, items)
    problems.raise_any(str(location))
    name = location.resolve().name if location.is_dir() else location.stem
    shop = Shop(built_machines, built_items, [BomLine(**fields) for fields in bom], name, changeovers, hours)
    if today and calendar and calendar.date_of(0) != today:
        problems.warn(f"Months are calendar months, so period 0 starts on {calendar.date_of(0)} and not on {today}.")
    warnings = (*problems.warnings, *_demand_warnings(shop, orders), *_load_warnings(shop))
    read = tuple(TableRead(table.name, table.source, len(table.rows), tuple(_taken_as(table))) for table in tables)
    unused = tuple(problems.unused)
    return Plant(shop, orders, tuple(open_orders), calendar, warnings, customer_orders, read, unused, today is not None)


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path).strip() or "\0" in str(path):
        raise InputError(f"a plant's path must name a folder, an .xlsx workbook or a .yaml file, got {path!r}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises for an unknown user


def _setting(name: str, value: str | None, allowed: tuple[str, ...]) -> str | None:
    return None if value is None else choice(name, value.lower() if isinstance(value, str) else value, allowed)


def _tables(path: Path, encoding: str | None, problems: Problems) -> list[Table]:
    suffix = path.suffix.lower()
    try:
        if path.is_dir():
            return read_folder(path, encoding, problems)
        if not path.exists():
            raise InputError("there is no such file or folder")
        if suffix in from_workbook.SUFFIXES:
            return from_workbook.read_workbook(path, problems)
        if suffix in YAML_SUFFIXES:
            from .formats.from_yaml import read_yaml

            return read_yaml(path, encoding, problems)
        hint = "name the folder that holds this file" if suffix in SUFFIXES else "save it as one of these"
        raise InputError(f"a plant is a folder of CSV files, an .xlsx, .xls or .ods workbook or a .yaml file; {hint}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _day(today: Any) -> date | None:
    try:
        return None if today is None else date.fromisoformat(str(today)[:10])
    except ValueError:
        raise InputError(f"shop.today must be a date such as 2027-01-04, got {today!r}") from None


def _usable(tables: list[Table], decimal: str | None) -> list[Table]:
    """Check the version and the columns. Before version 2, a file named like a new table may hold something else."""
    version = 1
    for table in (table for table in tables if table.name == "format"):
        versions = Numbers(table, tables, decimal).read("version", lambda name, n: whole(name, n, low=1), required=True)
        version = max([1, *filter(None, versions)])
        check_version(f"{table.source}: the plant", version, FORMAT_VERSION)  # it may mean anything by its tables
    usable = []
    for table in tables:
        needed = set(table.layout.required) or {"item", "period", "date"}
        known = needed & {*table.columns}
        is_foreign = len(table.columns) < 2 if table.name == "calendar" else 2 * len(known) <= len(needed)
        is_new = table.name in LATER_TABLES or not table_named(table.title)[1]
        is_optional = table.name not in REQUIRED_TABLES and (table.name != "demand" or not known)
        if version == 1 and is_new and is_foreign and is_optional:
            table.problems.skip(table.source, f" Its columns are not those of the table {table.name}.")
        else:
            usable.append(table)
            table.lenient = table.lenient if version == 1 else set()
    has_routings = any(table.name == "routings" for table in usable)
    for table in (table for table in usable if table.name != "demand" and not table.is_blank):
        is_routed = table.name == "items" and has_routings and "machine" not in table.columns
        table.check_columns(["item"] if is_routed else table.layout.required)
    for table in (table for table in usable if table.name in REQUIRED_TABLES and table.rows):
        others = [other for other in usable if other is not table]
        # The other table's own names do not count, since it may end in a total too.
        own = {"machines": "machine", "items": "item"}
        columns = ((t, column) for t in others for column in t.layout.labels if own.get(t.name) != column)
        cells = (cell for other, column in columns for cell in set(other.cells(column)))
        table.drop_total({as_text(cell) for cell in cells} | {text for other in others for text in other.headings})
    return usable


def _convert_lead_times(table: Table, items: dict[str, Fields], period: str | None) -> None:
    """Under a heading such as `Lead time (days)`. They are rounded up to whole periods."""
    if (unit := PERIOD_NAMES.get(table.units.get("lead_time", ""))) and period is None:
        table.warn(f"its lead times are in {unit}s, so a period is taken to be a {unit}. If not, set shop.period.")
    for item in items.values():
        if unit and period and "lead_time" in item:
            item["lead_time"] = math.ceil(item["lead_time"] * DAYS[unit] / DAYS[period])


def _note_unused(tables: list[Table], problems: Problems) -> None:
    for table in tables:
        if unused := table.unused_headings():
            absent = [column for column in table.layout.columns if column not in table.columns]
            meant = {heading: lookalike(heading, absent) for heading in unused[:1000]}
            hints = "".join(f" If {shown(text)} is {column}, rename it." for text, column in meant.items() if column)
            what = f"the column{'s' * (len(unused) > 1)} {', '.join(map(shown, unused))} of {table.source}"
            problems.skip(what, hints)
    headings = {(scope, key(heading)) for table in tables for heading in table.headings for scope in ("", table.name)}
    for _, heading in problems.columns.keys() - headings:
        problems.warn(f"shop.columns names the heading {heading!r}, which no table has.")


def _taken_as(table: Table) -> Iterator[str]:
    for column, at in table.columns.items():
        if key(table.headings[at]) != key(column):
            unit = table.units[column] or "periods" * (column == "lead_time")
            yield f"{shown(table.headings[at])} as {column}" + f" in {unit}" * bool(unit)


def _demand_warnings(shop: Shop, orders: Orders) -> Iterator[str]:
    idle = [item.name for item, usage in zip(shop.items, shop.usage, strict=True) if not usage]
    if idle := [name for name in idle if not any(orders.get(name, ()))]:
        yield f"These items have no mean demand, of their own or from a parent: {listed(idle)}."
    if unplanned := [item.name for item in shop.items if not item.mean_demand and any(orders.get(item.name, ()))]:
        yield f"These items have demand rows but a mean_demand of 0; empty it to use their mean: {listed(unplanned)}."
    if orders and (absent := [item.name for item in shop.items if item.mean_demand and item.name not in orders]):
        yield f"These items have a mean_demand but no rows in the demand table: {listed(absent)}."


def _load_warnings(shop: Shop) -> Iterator[str]:
    running = dict.fromkeys(shop.machine_index, 0.0)
    for item, usage in zip(shop.items, shop.usage, strict=True):
        for operation in item.operations:
            running[operation.machine] += operation.unit_time * usage / (1 - item.scrap)
    for machine, with_setups, capacity in zip(shop.machines, shop.mean_load, shop.mean_capacity, strict=True):
        load = running[machine.name]
        if with_setups > capacity * (1 + 1e-9):
            yield (
                f"The mean load of machine {machine.name!r} exceeds its capacity of {capacity:,.10g} minutes: "
                f"it is {load / capacity:.1%} without setups, and {with_setups / capacity:.1%} with a setup for each "
                f"item in each period. {'No lot size can fix that.' if load >= capacity else 'It needs larger lots.'}"
            )
