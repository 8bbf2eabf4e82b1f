"""The tables machines and items, checked cell by cell."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any

from ...shop.parts import ITEM_CHECKS, MACHINE_CHECKS, Check
from ...support.errors import InputError
from ..cells.numbers import Numbers
from ..cells.words import dispatch_rule, make_or_buy, yes_or_no
from ..problems import Names, listed
from ..table import Table, as_text, parse_name

Fields = dict[str, Any]  # a row's filled cells, as arguments for one of a shop's parts


def read_machines(numbers: Numbers) -> dict[str, Fields]:
    table = numbers.table
    machines = _by_name(table, "machine", read_fields(numbers, MACHINE_CHECKS, {"capacity"}, dispatch=dispatch_rule))
    if unused := [name for name, fields in machines.items() if ("mtbf" in fields) != bool(fields.get("mttr"))]:
        table.warn(f"breakdowns need both mtbf and mttr, so these machines lose no time to them: {listed(unused)}.")
    return machines


def read_items(numbers: Numbers, machines: Names) -> dict[str, Fields]:
    table = numbers.table
    checks = ITEM_CHECKS | {"forecast_cv": ITEM_CHECKS["lead_time_cv"]}
    rows = read_fields(numbers, checks, family=parse_name, unit=parse_name, phantom=yes_or_no, make_or_buy=make_or_buy)
    for column in {"description", "supplier"} & table.columns.keys():
        for row, text in zip(rows, table.texts(column), strict=True):
            row[column] = text
    assigned = read_names(table, "machine", machines, required=False)
    for index, (machine, unit_time) in enumerate(zip(table.cells("machine"), table.cells("unit_time"), strict=True)):
        # A bad machine keeps its text, so that the item is not also faulted as bought in.
        row = rows[index]
        row["machine"] = assigned[index] or as_text(machine) or None
        if row["machine"] and not row.get("phantom") and "unit_time" in table.columns and not str(unit_time).strip():
            table.report(index, "unit_time", "must not be empty for an item that has a machine")
    items = _by_name(table, "item", rows)
    if not rows:
        table.problems.add(table.source, "must have at least one item")
    return items


def settle_sources(table: Table, items: dict[str, Fields]) -> None:
    """Say which items are not made or bought as their rows suggest, once they have their routings."""
    unrouted = {name: row for name, row in items.items() if not any(map(row.get, ("machine", "routing", "phantom")))}
    made = [name for name, row in unrouted.items() if row.get("make_or_buy") == "make"]
    for name in made:
        items[name]["lead_time"] = items[name].get("lead_time") or 1
    timed = [name for name, row in unrouted.items() if row.get("unit_time") or row.get("setup_time")]
    marked = (name for name, row in items.items() if row.get("make_or_buy") == "buy" and not row.get("phantom"))
    has_no_supplier = (name for name, row in items.items() if name not in unrouted or not row.get("lead_time"))
    for names, what in [
        (made, "are marked make and have no machine, so their lots load none and take their lead_time, at least 1"),
        ([name for name in marked if name not in unrouted], "are marked buy but have a machine, so they are made"),
        (
            [name for name in timed if name not in made and "machine" in table.columns],
            "have no machine, so they are bought in and their times are not used",
        ),
        (
            [name for name in has_no_supplier if items[name].pop("lead_time_cv", 0)],
            "are not bought in with a lead_time, so lead_time_cv is not used",
        ),
        (
            [name for name, row in items.items() if row.get("on_hand", 0) < 0],
            "have a negative on_hand, which is a shortage that is due now",
        ),
    ]:
        if names:
            table.warn(f"these items {what}: {listed(names)}.")


def build(table: Table, column: str, part: Callable[..., Any], rows: Mapping[str, Fields]) -> list[Any]:
    """The parts by name. What only a whole row can get wrong is reported at that row."""
    parts = []
    for name, fields in rows.items():
        try:
            parts.append(part(name, **fields))
        except InputError as error:
            table.report([as_text(cell) for cell in table.cells(column)].index(name), "", str(error))
    return parts


def read_names(table: Table, column: str, known: Names, *, required: bool = True) -> list[str | None]:
    return table.read(column, lambda cell: known.check(parse_name(cell)), required=required)


def read_fields(
    numbers: Numbers, checks: Mapping[str, Check], required: Collection[str] = (), **words: Callable[[Any], Any]
) -> list[Fields]:
    """Each row's numbers, and the `words` that these functions parse."""
    columns = {column: numbers.read(column, check, required=column in required) for column, check in checks.items()}
    columns |= {column: numbers.table.read(column, parse) for column, parse in words.items()}
    rows: list[Fields] = [{} for _ in numbers.table.rows]
    for column in (column for column in columns if column in numbers.table.columns):
        for row, value in zip(rows, columns[column], strict=True):
            if value is not None:
                row[column] = value
    return rows


def _by_name(table: Table, column: str, rows: list[Fields]) -> dict[str, Fields]:
    names = table.read(column, parse_name, required=True)
    return {name: rows[index] for name, index in first_rows(table, column, column, names).items()}


def first_rows(table: Table, column: str, what: str, keys: Sequence[Hashable]) -> dict[Any, int]:
    first: dict[Any, int] = {}
    for index, name in enumerate(keys):
        if name is not None and first.setdefault(name, index) != index:
            table.report(index, column, f"duplicate {what} {name!r}, first in row {table.row_numbers[first[name]]}")
    return first
