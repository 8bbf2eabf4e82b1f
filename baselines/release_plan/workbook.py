"""A plan's workbook."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfmrp_env.plant.formats.sheets import Sheet, write_sheets

from .contents import Contents
from .findings import Finding
from .records import Records, rounded

FORMAT_VERSION = 1
_RULES = ("safety_stock", "lead_time", "fop", "order_quantity", "min_lot", "lot_multiple")


def write_workbook(plan: Contents, path: Path) -> None:
    today = plan._today
    items, machines = len(today.names), len(today.capacity)
    name = min(max(10, *map(len, today.names), *map(len, today.shop.machine_index)) + 3, 40)
    periods = [f"period {period}" + (f"\n{day}" if day else "") for period, day in enumerate(plan._dates)]
    about = [
        ("plant", today.shop.name),
        ("policy", plan.label),
        *(("note", note) for note in plan.notes),
        *(("warning", warning) for warning in today.plant.warnings),
        ("format version", FORMAT_VERSION),
    ]
    release_header, releases = plan._release_table()
    load_header, load = plan._load_table()
    record_header, record_rows = ["item", "row", "on hand", *periods], items * len(Records._fields)
    sheets = [
        Sheet("MRP records", record_header, (name, 20, 13), _records(plan), record_rows, frozen_columns=3),
        Sheet("Releases", release_header, (name, 17), releases, len(plan._decision.lots)),
        Sheet("Load", load_header, (name, 13), load, machines * len(periods)),
        Sheet("Findings", Finding._fields, (13, name, 10, 90, 160), plan.findings, len(plan.findings)),
        Sheet("Items", ["item", "machine", "level", *_RULES], (name, name, 17), _items(plan), items),
        Sheet("About", ["about", "this plan"], (16, 160), about, len(about)),
    ]
    write_sheets(path, sheets)


def _records(plan: Contents) -> Iterator[list[Any]]:
    today, labels = plan._today, [field.replace("_", " ") for field in Records._fields]
    for i, name in enumerate(today.names):
        for label, row in zip(labels, plan._records, strict=True):
            if row is not plan._records.projected_stock:
                yield [name, label, None, *row[i].tolist()]
            else:
                yield [name, label, float(today.on_hand[i]), *row[i].tolist()] if today.is_planned[i] else [name, label]


def _items(plan: Contents) -> Iterator[list[Any]]:
    """The settings that each item was planned with."""
    shop = plan._today.shop
    settings = zip(*(rounded(plan._decision.rules[column]).tolist() for column in _RULES), strict=True)
    for item, level, rule in zip(shop.items, shop.levels.tolist(), settings, strict=True):
        if item.always_there:
            yield [item.name, "(always there)", level]
        else:
            yield [item.name, item.machine or "(bought in)", level, *rule]
