"""Reads a plant from its tables."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from ..shop import BomLine, CalendarEntry, Item, Machine, Shop
from ..shop.parts import ITEM_CHECKS
from ..support.checks import MAX_TABLE_PERIODS, choice, whole
from ..support.errors import InputError
from ..support.files import check_version
from .cells.dates import ORDERS, Dates
from .cells.numbers import MARKS, Numbers
from .cells.words import users_statuses, workdays_of
from .formats import from_workbook
from .formats.from_csv import SUFFIXES, read_folder
from .formats.text_files import check_encoding
from .headings import table_named, users_columns
from .kits import without_kits
from .layout import FACTS, FORMAT_VERSION, PERIOD_NAMES, REQUIRED_TABLES, TABLES_SINCE
from .meaning.bom_table import keep_valid_lines, read_bom
from .meaning.calendar_table import read_calendar, with_hours
from .meaning.demand_sums import Demand, sum_demand
from .meaning.demand_table import find_calendar, place_in_periods, read_entries
from .meaning.floor_tables import read_routings, read_setups
from .meaning.order_tables import covered, read_open_orders, read_stock
from .meaning.shop_tables import Fields, build, read_items, read_machines, settle_sources
from .periods import DAYS, PERIODS, WORKDAYS, Calendar, Hours
from .plant import Facts, Plant
from .problems import Names, Problems
from .remarks import note_unused, tables_read, warnings_about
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
    statuses: Mapping[str, str] | None = None,
    workdays: str | Sequence[str] | None = None,
    time_fence: int | None = None,
    forecast_cv: float | None = None,
) -> Plant:
    """Read a folder of CSV files or workbooks, one workbook, or a YAML file. One `InputError` lists all its problems.

    The settings settle what the files leave open: `period` is "day", "week" or "month"; `decimal` is "point" or
    "comma"; `date_order` is "dmy", "mdy" or "ymd"; `encoding` is that of text files that are not Unicode; `columns`
    maps headings to columns, and `statuses` an ERP's words to ours. `today` is the date on which period 0 starts, by
    default the first in demand, and `workdays` are such as "Mon-Sat". Orders beyond their period's forecast use up that
    of the `consume` periods before and after. The first `time_fence` periods have no forecast. `forecast_cv` serves the
    items that have none.
    """
    period, today = _setting("shop.period", period, PERIODS), _day(today)
    decimal = MARKS.get(_setting("shop.decimal", decimal, tuple(MARKS)) or "")
    date_order = _setting("shop.date_order", date_order, tuple(ORDERS))
    consume = whole("shop.consume", consume or 0, 0, MAX_TABLE_PERIODS)
    fence, words = whole("shop.time_fence", time_fence or 0, 0, MAX_TABLE_PERIODS), users_statuses(statuses)
    error = ITEM_CHECKS["lead_time_cv"]("shop.forecast_cv", forecast_cv or 0)
    days = None if workdays is None else workdays_of(workdays)
    check_encoding(encoding)
    location, problems = as_path(path), Problems(users_columns(columns))
    tables, version = _usable(_tables(location, encoding, problems), decimal)
    numbers = {table.name: Numbers(table, tables, decimal) for table in tables}

    def each(name: str) -> Iterator[tuple[Numbers, Dates]]:
        found = (table for table in tables if table.name == name and not table.is_blank)
        return ((Numbers(table, tables, decimal), Dates(table, tables, date_order)) for table in found)

    for cells, dates in each("format"):
        today = today or cells.table.read("today", dates.day)[0]
        period = period or cells.table.read("period", lambda cell: _setting("period", cell, PERIODS))[0]
        days = days or cells.table.read("workdays", workdays_of)[0]
    machines = read_machines(numbers["machines"]) if "machines" in numbers else {}
    has_machines = "machines" in numbers and "machine" in numbers["machines"].table.columns
    machine_names = Names("machine", machines if has_machines else None)
    items = read_items(numbers["items"], machine_names) if "items" in numbers else {}
    names = Names("item", items or None)
    for routings, _ in each("routings"):
        read_routings(routings, names, machine_names, items)
    for stock, _ in each("stock"):
        read_stock(stock, names, items)
    changeovers = [row for setups, _ in each("setups") for row in read_setups(setups, machine_names, items)]

    components = {name for lines, _ in each("bom") for name in lines.table.texts("component")}
    without_mean = [name for name, item in items.items() if "mean_demand" not in item and name not in components]
    entries = [read_entries(*cells, names, items, without_mean, words) for cells in each("demand")]
    calendar = find_calendar(entries, period, today)
    calendar = calendar and replace(calendar, workdays=days or WORKDAYS)
    first_day = today or (calendar.date_of(0) if calendar else None)
    for entry in entries:
        place_in_periods(entry, calendar, first_day)
    failed = "demand" in problems.rejected or any(each.table.has_problems for each in entries)
    if "items" in numbers:
        _convert_lead_times(numbers["items"].table, items, calendar.period if calendar else period)
        settle_sources(numbers["items"].table, items)
    changes = [
        change for _, dates in each("bom") for change in keep_valid_lines(dates, calendar.start if calendar else None)
    ]
    lines = read_bom(numbers["bom"], names, items) if "bom" in numbers else []
    found = [read_open_orders(*c, names, items, calendar, words, demand_failed=failed) for c in each("open_orders")]
    rows = [read_calendar(*cells, machine_names, calendar, version) for cells in each("calendar") if not failed]
    note_unused(tables, problems)
    problems.raise_any(str(location))

    built_machines = build(numbers["machines"].table, "machine", Machine, machines)
    problems.raise_any(str(location))
    hours, periodic = rows[0] if rows else ([], [])
    if calendar:
        calendar, periodic = _with_closed_days(calendar, hours, built_machines, today, days, problems)
    demand = sum_demand(entries, calendar, first_day, built_machines, consume, fence) if entries else Demand({})
    facts, bom = _take_facts(items, error), [BomLine(**fields) for fields in lines]
    _set_means(items, bom, demand)
    built_items = build(numbers["items"].table, "item", Item, items)
    problems.raise_any(str(location))
    if days and not calendar:
        problems.warn("shop.workdays has no effect: the plant has no dates.")
    if fence and not any(entry.is_forecast.any() for entry in entries):
        problems.warn("shop.time_fence has no effect: no row of demand is a forecast.")
    open_orders = tuple(order for orders, _ in found for order in orders)
    returns = covered([order for _, returns in found for order in returns], open_orders, items, problems)
    name = location.resolve().name if location.is_dir() else location.stem
    plant = Plant(
        Shop(built_machines, built_items, bom, name, changeovers, periodic),
        open_orders=open_orders,
        returns=returns,
        calendar=calendar,
        tables=tables_read(tables),
        unused=tuple(problems.unused),
        knows_today=today is not None,
        facts=facts,
        bom_changes=tuple(changes),
        **demand._asdict(),
    )
    return replace(plant, warnings=(*problems.warnings, *warnings_about(plant)))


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


def _usable(tables: list[Table], decimal: str | None) -> tuple[list[Table], int]:
    """Check the version and the columns. In an older plant, a file named like a newer table may hold something else."""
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
        is_new = version < TABLES_SINCE.get(table.name, 1 if table_named(table.title)[1] else 2)
        is_optional = table.name not in REQUIRED_TABLES and (table.name != "demand" or not known)
        if is_new and is_foreign and is_optional:
            table.problems.skip(table.source, f" Its columns are not those of the table {table.name}.")
        else:
            usable.append(table)
            table.lenient = table.lenient if version == 1 else {*table.layout.latest * (version < 3)}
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
    return usable, version


def _convert_lead_times(table: Table, items: dict[str, Fields], period: str | None) -> None:
    """Under a heading such as `Lead time (days)`. They are rounded up to whole periods."""
    if (unit := PERIOD_NAMES.get(table.units.get("lead_time", ""))) and period is None:
        table.warn(f"its lead times are in {unit}s, so a period is taken to be a {unit}. If not, set shop.period.")
    for item in items.values():
        if unit and period and "lead_time" in item:
            item["lead_time"] = math.ceil(item["lead_time"] * DAYS[unit] / DAYS[period])


def _with_closed_days(
    calendar: Calendar,
    hours: list[Hours],
    machines: list[Machine],
    today: date | None,
    workdays: tuple[int, ...] | None,
    problems: Problems,
) -> tuple[Calendar, list[CalendarEntry]]:
    """Besides the calendar's: the days of this month that have passed, and with daily periods those of no work."""
    if workdays and calendar.period == "day":
        hours = [*(Hours(0, date.min, date.max, None, day, True) for day in range(7) if day not in workdays), *hours]
    if today and (first := calendar.date_of(0) or today) != today:
        problems.warn(f"Months are calendar months, so period 0 starts on {first}. It has the minutes from {today} on.")
        hours = [*hours, Hours(0, first, today - timedelta(1))]
    return with_hours(calendar, hours, machines)


def _take_facts(items: dict[str, Fields], forecast_cv: float) -> dict[str, Facts]:
    """Out of the items' fields."""
    found = {name: {column: row.pop(column) for column in FACTS if column in row} for name, row in items.items()}
    facts = {name: Facts(forecast_cv=forecast_cv)._replace(**row) for name, row in found.items()}
    return {name: row for name, row in facts.items() if row != Facts()}


def _set_means(items: dict[str, Fields], bom: list[BomLine], demand: Demand) -> None:
    """An item without a `mean_demand` gets that of its demand. A kit's goes to its components."""
    kits = [Item(name, phantom=True, scrap=row.get("scrap", 0)) for name, row in items.items() if row.get("phantom")]
    given = {kit.name: (mean,) for kit in kits if (mean := items[kit.name].pop("mean_demand", 0))}
    orders = {name: series for name, series in (demand.history or demand.orders).items() if name not in given}
    for name, series in without_kits(kits, bom, orders).items():
        items[name].setdefault("mean_demand", math.fsum(series) / len(series))
    for name, (mean,) in without_kits(kits, bom, given).items():
        items[name]["mean_demand"] = items[name].get("mean_demand", 0) + mean
