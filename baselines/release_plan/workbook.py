"""A plan's workbook."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cfmrp_env.plant.formats.sheets import Sheet, write_sheets

from .contents import RECORD_ROWS, Contents, other_notes
from .findings import Finding
from .records import rounded
from .wording import route, start_of, tables_read

FORMAT_VERSION = 2
_RULES = ("safety_stock", "lead_time", "fop", "order_quantity", "min_lot", "lot_multiple")


def write_workbook(plan: Contents, path: Path) -> None:
    today = plan._today
    items = len(today.names)
    name = min(max(10, *map(len, today.names), *map(len, today.shop.machine_index)) + 3, 40)
    days = map(today.clock.first_day, range(plan._periods))
    periods = [f"period {period}" + (f"\n{day}" if day else "") for period, day in enumerate(days)]
    about = [
        ("plant", today.shop.name),
        ("policy", plan.label),
        ("today", start_of(today)),
        *(("read", line) for line in tables_read(today.plant)),
        *(("warning", warning) for warning in plan.warnings),
        *(("note", note) for note in other_notes(plan)),
        ("format version", FORMAT_VERSION),
    ]

    def sheet(table: str) -> Sheet:
        columns = getattr(plan._tables, table)
        widths = [120 if column == "held_up_by" else max(name * ("item" in column), 21) for column in columns]
        rows, length = zip(*columns.values(), strict=True), len(next(iter(columns.values())))
        return Sheet(table.capitalize(), list(columns), widths, rows, length)

    record_header, record_rows = ["item", "row", "on hand", *periods], items * len(RECORD_ROWS)
    sheets = [
        Sheet("MRP records", record_header, (name, 20, 13), _records(plan), record_rows, frozen_columns=3),
        *(sheet(name) for name in plan._tables.names if name != "atp"),  # that is a row of the records
        Sheet("Findings", Finding._fields, (13, name, 10, 90, 160), plan.findings, len(plan.findings)),
        Sheet("Items", ["item", "machine", "level", *_RULES], (name, name, 17), _items(plan), items),
        Sheet("About", ["about", "this plan"], (16, 160), about, len(about)),
    ]
    write_sheets(path, sheets)


def _records(plan: Contents) -> Iterator[list[Any]]:
    today, labels = plan._today, [field.replace("_", " ") for field in RECORD_ROWS]
    available = plan._available[:, :-1]
    for i, name in enumerate(today.names):
        for label, row in zip(labels, (*plan._records, available), strict=True):
            if row is available and row[i, 0] == np.inf:
                yield [name, label]
            elif row is not plan._records.projected_stock:
                yield [name, label, None, *row[i].tolist()]
            else:
                yield [name, label, float(today.on_hand[i]), *row[i].tolist()] if today.is_planned[i] else [name, label]


def _items(plan: Contents) -> Iterator[list[Any]]:
    """The settings that each item was planned with."""
    shop = plan._today.shop
    settings = zip(*(rounded(plan._decision.rules[column]).tolist() for column in _RULES), strict=True)
    for i, (item, rule) in enumerate(zip(shop.items, settings, strict=True)):
        if item.phantom or not plan._today.is_planned[i]:
            yield [item.name, "(phantom)" if item.phantom else "(always there)", int(shop.levels[i])]
        else:
            yield [
                item.name,
                route(item) or ("(bought in)" if plan._today.is_bought[i] else "(no machine)"),
                int(shop.levels[i]),
                *rule,
            ]
