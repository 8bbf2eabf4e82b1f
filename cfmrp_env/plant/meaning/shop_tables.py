"""The tables machines, items and bom, checked cell by cell."""

from collections.abc import Collection, Hashable, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from ...checks import MAX_LEVELS
from ...shop.parts import BOM_CHECKS, ITEM_CHECKS, MACHINE_CHECKS, Check
from ..cells.numbers import Numbers
from ..problems import Names, listed
from ..table import Table, as_text, parse_name

MAX_CYCLES = 10
Fields = dict[str, Any]  # a row's filled cells, as arguments for Machine, Item or BomLine


def read_machines(numbers: Numbers) -> dict[str, Fields]:
    table = numbers.table
    machines = _by_name(table, "machine", _fields(numbers, MACHINE_CHECKS, required={"capacity"}))
    if unused := [name for name, fields in machines.items() if ("mtbf" in fields) != bool(fields.get("mttr"))]:
        table.warn(f"breakdowns need both mtbf and mttr, so these machines lose no time to them: {listed(unused)}.")
    return machines


def read_items(numbers: Numbers, machines: Names) -> dict[str, Fields]:
    table = numbers.table
    rows = _fields(numbers, ITEM_CHECKS)
    assigned = read_names(table, "machine", machines, required=False)
    for index, (machine, unit_time) in enumerate(zip(table.cells("machine"), table.cells("unit_time"), strict=True)):
        # A bad machine keeps its text, so that the item is not also faulted as bought in.
        rows[index]["machine"] = assigned[index] or as_text(machine) or None
        if rows[index]["machine"] and "unit_time" in table.columns and not str(unit_time).strip():
            table.report(index, "unit_time", "must not be empty for an item that has a machine")
    items = _by_name(table, "item", rows)
    if not rows:
        table.problems.add(table.source, "must have at least one item")
    timed = [
        name for name, row in items.items() if not row["machine"] and (row.get("unit_time") or row.get("setup_time"))
    ]
    if timed and "machine" in table.columns:
        table.warn(f"these items have no machine, so they are bought in and their times are not used: {listed(timed)}.")
    return items


def read_bom(numbers: Numbers, names: Names, items: dict[str, Fields]) -> list[Fields]:
    table = numbers.table
    rows = _fields(numbers, BOM_CHECKS, required={"quantity"})
    parents, components = read_names(table, "parent", names), read_names(table, "component", names)
    pairs = [pair if all(pair) else None for pair in zip(parents, components, strict=True)]
    lines = _first_rows(table, "component", "BOM line", pairs)
    for index, parent in enumerate(parents):
        if parent in items and not items[parent]["machine"] and not items[parent].get("lead_time"):
            table.report(index, "parent", f"item {parent!r} has components, so it needs a machine or a lead_time")
    _check_structure(table, lines)
    return [{"parent": parent, "component": component, **rows[index]} for (parent, component), index in lines.items()]


def read_names(table: Table, column: str, known: Names, *, required: bool = True) -> list[str | None]:
    return table.read(column, lambda cell: known.check(parse_name(cell)), required=required)


def _fields(numbers: Numbers, checks: dict[str, Check], required: Collection[str] = ()) -> list[Fields]:
    rows: list[Fields] = [{} for _ in numbers.table.rows]
    for column, check in checks.items():
        for row, value in zip(rows, numbers.read(column, check, required=column in required), strict=True):
            if value is not None:
                row[column] = value
    return rows


def _by_name(table: Table, column: str, rows: list[Fields]) -> dict[str, Fields]:
    names = table.read(column, parse_name, required=True)
    return {name: rows[index] for name, index in _first_rows(table, column, column, names).items()}


def _first_rows(table: Table, column: str, what: str, keys: Sequence[Hashable]) -> dict[Any, int]:
    first: dict[Any, int] = {}
    for index, name in enumerate(keys):
        if name is not None and first.setdefault(name, index) != index:
            table.report(index, column, f"duplicate {what} {name!r}, first in row {table.row_numbers[first[name]]}")
    return first


def _check_structure(table: Table, lines: dict[tuple[str, str], int]) -> None:
    """Report each cycle at the row that closes it, or else a BOM that is too deep."""
    parents: dict[str, list[str]] = {}
    for parent, component in lines:
        parents.setdefault(component, []).append(parent)
    for _ in range(MAX_CYCLES):
        try:
            order = list(TopologicalSorter(parents).static_order())
            break
        except CycleError as error:
            cycle = error.args[1]
            parent, component = max(pairwise(cycle), key=lambda line: lines[line])
            at = cycle.index(component)
            table.report(lines[parent, component], "component", f"BOM cycle: {_path(cycle[at:-1] + cycle[: at + 1])}")
            parents[component].remove(parent)
    else:
        return
    level: dict[str, int] = {}
    for name in order:
        deepest = max(parents.get(name, ()), key=level.__getitem__, default=None)
        level[name] = 0 if deepest is None else level[deepest] + 1
        if deepest is not None and level[name] == MAX_LEVELS:
            message = f"the BOM may have at most {MAX_LEVELS} levels, and {name!r} is below them"
            table.report(lines[deepest, name], "component", message)


def _path(names: list[str]) -> str:
    return " -> ".join(names if len(names) <= MAX_LEVELS + 1 else [*names[:MAX_LEVELS], "...", names[-1]])
