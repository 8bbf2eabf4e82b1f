"""Reads a plant from its tables."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

from ..checks import choice, whole
from ..errors import InputError
from ..files import check_version
from ..shop import BomLine, Item, Machine, Shop
from .cells.dates import ORDERS, Dates
from .cells.numbers import MARKS, Numbers
from .formats.from_csv import SUFFIXES, read_folder
from .formats.from_workbook import SUFFIXES as WORKBOOK_SUFFIXES
from .formats.from_workbook import read_workbook
from .formats.text_files import check_encoding
from .layout import FORMAT_VERSION
from .meaning.order_tables import Orders, read_demand, read_open_orders
from .meaning.shop_tables import read_bom, read_items, read_machines
from .periods import PERIODS
from .plant import Plant
from .problems import Names, Problems, listed
from .table import Tables

YAML_SUFFIXES = (".yaml", ".yml")


def read_plant(
    path: str | os.PathLike[str],
    *,
    period: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Plant:
    """Read a folder of CSV files, an .xlsx workbook or a YAML file. One `InputError` lists all its problems.

    The settings settle what the files leave open: `period` is "day", "week" or "month"; `decimal` is "point" or
    "comma"; `date_order` is "dmy", "mdy" or "ymd"; `encoding` is that of text files that are not Unicode.
    """
    period = _setting("shop.period", period, PERIODS)
    decimal = MARKS.get(_setting("shop.decimal", decimal, tuple(MARKS)) or "")
    date_order = _setting("shop.date_order", date_order, tuple(ORDERS))
    check_encoding(encoding)
    location, problems = as_path(path), Problems()
    tables = _tables(location, encoding, problems)
    numbers = {name: Numbers(table, tables.values(), decimal) for name, table in tables.items()}
    if "format" in tables:
        _check_version(numbers["format"])
    for name, table in tables.items():
        if name != "demand" and not table.is_blank:
            table.check_columns(table.layout.required)

    machines = read_machines(numbers["machines"]) if "machines" in tables else {}
    known = Names("machine", machines if "machines" in tables and "machine" in tables["machines"].columns else None)
    items = read_items(numbers["items"], known) if "items" in tables else {}
    known = Names("item", items or None)
    bom = read_bom(numbers["bom"], known, items) if "bom" in tables else []
    orders: Orders = {}
    calendar, open_orders = None, []
    if "demand" in tables and not tables["demand"].is_blank:
        components = {line["component"] for line in bom}
        without_mean = [name for name, item in items.items() if "mean_demand" not in item and name not in components]
        dates = Dates(tables["demand"], tables.values(), date_order)
        orders, calendar = read_demand(numbers["demand"], dates, known, without_mean, period)
    if "open_orders" in tables:
        dates = Dates(tables["open_orders"], tables.values(), date_order)
        failed = "demand" in problems.rejected or ("demand" in tables and tables["demand"].has_problems)
        open_orders = read_open_orders(numbers["open_orders"], dates, known, calendar, demand_failed=failed)
    problems.raise_any(str(location))

    for name, series in orders.items():
        items[name].setdefault("mean_demand", math.fsum(series) / len(series))
    shop = Shop(
        machines=[Machine(name, **fields) for name, fields in machines.items()],
        items=[Item(name, **fields) for name, fields in items.items()],
        bom=[BomLine(**fields) for fields in bom],
        name=location.resolve().name if location.is_dir() else location.stem,
    )
    warnings = (*problems.warnings, *_demand_warnings(shop, orders), *_load_warnings(shop))
    return Plant(shop, orders, tuple(open_orders), calendar, warnings)


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path).strip() or "\0" in str(path):
        raise InputError(f"a plant's path must name a folder, an .xlsx workbook or a .yaml file, got {path!r}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises for an unknown user


def _setting(name: str, value: str | None, allowed: tuple[str, ...]) -> str | None:
    return None if value is None else choice(name, value.lower() if isinstance(value, str) else value, allowed)


def _tables(path: Path, encoding: str | None, problems: Problems) -> Tables:
    suffix = path.suffix.lower()
    try:
        if path.is_dir():
            return read_folder(path, encoding, problems)
        if not path.exists():
            raise InputError("there is no such file or folder")
        if suffix in WORKBOOK_SUFFIXES:
            return read_workbook(path, problems)
        if suffix in YAML_SUFFIXES:
            from .formats.from_yaml import read_yaml

            return read_yaml(path, encoding, problems)
        hint = "name the folder that holds this file" if suffix in SUFFIXES else "save it as one of these"
        raise InputError(f"a plant is a folder of CSV files, an .xlsx workbook or a .yaml file; {hint}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _check_version(numbers: Numbers) -> None:
    """A newer format may mean anything by its tables, so their problems are not listed."""
    for version in numbers.read("version", lambda name, value: whole(name, value, low=1), required=True):
        check_version(f"{numbers.table.source}: the plant", version or 1, FORMAT_VERSION)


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
        if item.machine:
            running[item.machine] += item.unit_time * usage
    for machine, with_setups in zip(shop.machines, shop.mean_load, strict=True):
        capacity, load = machine.capacity, running[machine.name]
        if with_setups > capacity * (1 + 1e-9):
            yield (
                f"The mean load of machine {machine.name!r} exceeds its capacity of {capacity:,.10g} minutes: "
                f"it is {load / capacity:.1%} without setups, and {with_setups / capacity:.1%} with a setup for each "
                f"item in each period. {'No lot size can fix that.' if load >= capacity else 'It needs larger lots.'}"
            )
