"""Writes a shop or a plant as tables to edit."""

import math
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import atomic, write_text
from ..shop import Shop
from .formats.safe_output import write_csv
from .layout import FORMAT_VERSION, LAYOUTS
from .plant import Plant
from .reading import YAML_SUFFIXES, as_path
from .table import parse_name

_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".xls", ".xlsm", ".xlsb", ".ods", ".json", ".toml", ".zip")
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
    for table, parts in ("machines", shop.machines), ("items", shop.items), ("bom", shop.bom):
        columns = LAYOUTS[table].columns
        fields = columns if table == "bom" else ("name", *columns[1:])
        sheets[table] = columns, [[_cell(part, field, plant) for field in fields] for part in parts]

    def row(item: str, period: int, quantity: float) -> list[Any]:
        return [item, plant.date_of(period) or period, _plain(quantity)]

    demand = [row(item, *cell) for item, series in plant.orders.items() for cell in enumerate(series)]
    sheets["demand"] = ("item", "date" if plant.calendar else "period", "quantity"), demand
    sheets["open_orders"] = ("item", "due", "quantity"), [row(o.item, o.due, o.quantity) for o in plant.open_orders]
    sheets["format"] = ("version",), [[FORMAT_VERSION]]
    return sheets


def _cell(part: Any, field: str, plant: Plant) -> Any:
    value = getattr(part, field)
    if field == "mean_demand":
        series = plant.orders.get(part.name, (0,))
        if value in (0, math.fsum(series) / len(series)):
            return None  # so that it follows the demand table when that is edited
    return _plain(value)


def _plain(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() and value <= 1e15 else value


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
