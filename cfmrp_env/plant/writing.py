"""Writes a shop as plant tables."""

import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..shop import Shop
from .layout import FORMAT_VERSION, LAYOUTS
from .reading import YAML_SUFFIXES, as_path
from .safe_output import write_csv, write_sheet
from .table import parse_name

_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".xls", ".xlsm", ".xlsb", ".ods", ".json", ".toml", ".zip")
_BLANK_HEADERS = {"demand": ("item", "period", "quantity"), "open_orders": ("item", "quantity", "due")}
Sheets = dict[str, tuple[tuple[str, ...], list[list[Any]]]]  # each table's header and rows


def write_plant(shop: Shop, path: str | os.PathLike[str]) -> None:
    """Write a workbook (.xlsx), YAML (.yaml) or else a folder of CSV files, from which `read_plant` gets `shop` back.

    The tables demand and open_orders are left blank, to be filled in. Nothing is ever overwritten.
    """
    target = as_path(path)
    suffix = target.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(f"a plant is written as .xlsx, as .yaml, or to a folder of CSV files, got {str(target)!r}")
    write = _write_workbook if suffix == ".xlsx" else _write_yaml if suffix in YAML_SUFFIXES else _write_folder
    sheets = _sheets(shop)
    try:
        empty_folder = write is _write_folder and target.is_dir() and not any(target.iterdir())
        if os.path.lexists(target) and not empty_folder:
            raise InputError(f"{target} exists already; remove it or choose another path")
        target.parent.mkdir(parents=True, exist_ok=True)
        write(sheets, target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}") from None


def _sheets(shop: Shop) -> Sheets:
    for name in [*shop.machine_index, *shop.item_index]:
        if parse_name(name) != name or any("\ud800" <= c <= "\udfff" or c in "\ufffe\uffff" for c in name):
            raise InputError(f"the name {name!r} would not read back: it has outer spaces or invisible characters")
    sheets: Sheets = {}
    for table, parts in ("machines", shop.machines), ("items", shop.items), ("bom", shop.bom):
        columns = LAYOUTS[table].columns
        fields = columns if table == "bom" else ("name", *columns[1:])
        sheets[table] = columns, [[_cell(part, field) for field in fields] for part in parts]
    sheets |= {table: (header, []) for table, header in _BLANK_HEADERS.items()}
    sheets["format"] = ("version",), [[FORMAT_VERSION]]
    return sheets


def _cell(part: Any, field: str) -> Any:
    value = getattr(part, field)
    if field == "mean_demand" and not value:
        return None  # so that demand rows which are added later set it
    return int(value) if isinstance(value, float) and value.is_integer() and value <= 1e15 else value


def _write_folder(sheets: Sheets, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for table, (header, rows) in sheets.items():
        write_csv(folder / f"{table}.csv", header, rows)


def _write_workbook(sheets: Sheets, path: Path) -> None:
    from openpyxl import Workbook

    with path.open("xb") as file:
        workbook = Workbook(write_only=True)
        for table, (header, rows) in sheets.items():
            write_sheet(workbook, table, header, rows)
        workbook.save(file)


def _write_yaml(sheets: Sheets, path: Path) -> None:
    import yaml

    document = {
        table: [{column: cell for column, cell in zip(header, row, strict=True) if cell is not None} for row in rows]
        for table, (header, rows) in sheets.items()
    }
    with path.open("x", encoding="utf-8") as file:
        yaml.safe_dump(document, file, sort_keys=False, default_flow_style=None, allow_unicode=True, width=10_000)
