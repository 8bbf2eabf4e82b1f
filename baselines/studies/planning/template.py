"""Writes a plant, with its demand and open orders, as tables to edit."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from cfmrp_env import Item
from cfmrp_env.plant import Plant, write_plant
from cfmrp_env.plant.reading import as_path
from cfmrp_env.plant.safe_output import write_csv, write_sheet

Tables = dict[str, tuple[list[str], list[list[Any]]]]  # each table's header and rows


def write_template(plant: Plant, path: str | os.PathLike[str]) -> None:
    """Write a workbook (.xlsx), YAML (.yaml) or else a folder of CSV files. Nothing is ever overwritten."""
    write_plant(replace(plant.shop, items=[_without_derived_mean(item, plant) for item in plant.shop.items]), path)
    if tables := _order_tables(plant):
        target = as_path(path)
        fill = _fill_folder if target.is_dir() else _fill_workbook if target.suffix.lower() == ".xlsx" else _fill_yaml
        fill(target, tables)


def _without_derived_mean(item: Item, plant: Plant) -> Item:
    """An empty mean_demand follows the demand table when that is edited."""
    series = plant.orders.get(item.name)
    return replace(item, mean_demand=0) if series and item.mean_demand == math.fsum(series) / len(series) else item


def _order_tables(plant: Plant) -> Tables:
    def row(item: str, period: int, quantity: float) -> list[Any]:
        return [item, plant.date_of(period) or period, int(quantity) if quantity % 1 == 0 else quantity]

    demand = [row(item, *cell) for item, series in plant.orders.items() for cell in enumerate(series)]
    open_orders = [row(order.item, order.due, order.quantity) for order in plant.open_orders]
    tables = {
        "demand": (["item", "date" if plant.calendar else "period", "quantity"], demand),
        "open_orders": (["item", "due", "quantity"], open_orders),
    }
    return {name: table for name, table in tables.items() if table[1]}


def _fill_folder(folder: Path, tables: Tables) -> None:
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", *table)


def _fill_workbook(path: Path, tables: Tables) -> None:
    from openpyxl import load_workbook

    workbook = load_workbook(path)
    for name, table in tables.items():
        place = workbook.sheetnames.index(name)
        del workbook[name]
        workbook.move_sheet(write_sheet(workbook, name, *table), place + 1 - len(workbook.sheetnames))
    workbook.save(path)


def _fill_yaml(path: Path, tables: Tables) -> None:
    import yaml

    document = yaml.safe_load(path.read_text(encoding="utf-8"))
    for name, (header, rows) in tables.items():
        document[name] = [dict(zip(header, row, strict=True)) for row in rows]
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=10_000)
    path.write_text(text, encoding="utf-8")
