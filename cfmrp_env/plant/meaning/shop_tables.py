"""The tables machines, items and bom, checked cell by cell."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from ...shop.parts import BOM_CHECKS, ITEM_CHECKS, MACHINE_CHECKS, Check
from ...support.checks import MAX_LEVELS
from ...support.errors import InputError
from ..cells.numbers import Numbers
from ..cells.words import conversion, dispatch_rule, is_unit, yes_or_no
from ..problems import Names, listed
from ..table import Table, as_text, parse_name

MAX_CYCLES = 10
Fields = dict[str, Any]  # a row's filled cells, as arguments for one of a shop's parts


def read_machines(numbers: Numbers) -> dict[str, Fields]:
    table = numbers.table
    machines = _by_name(table, "machine", read_fields(numbers, MACHINE_CHECKS, {"capacity"}, dispatch=dispatch_rule))
    if unused := [name for name, fields in machines.items() if ("mtbf" in fields) != bool(fields.get("mttr"))]:
        table.warn(f"breakdowns need both mtbf and mttr, so these machines lose no time to them: {listed(unused)}.")
    return machines


def read_items(numbers: Numbers, machines: Names) -> dict[str, Fields]:
    table = numbers.table
    rows = read_fields(numbers, ITEM_CHECKS, family=parse_name, unit=parse_name, phantom=yes_or_no)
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
    if short := [name for name, row in items.items() if row.get("on_hand", 0) < 0]:
        table.warn(f"these items have a negative on_hand, which is a shortage that is due now: {listed(short)}.")
    return items


def warn_of_unused_times(table: Table, items: dict[str, Fields]) -> None:
    bought = {name: row for name, row in items.items() if not any(map(row.get, ("machine", "routing", "phantom")))}
    timed = [name for name, row in bought.items() if row.get("unit_time") or row.get("setup_time")]
    if timed and "machine" in table.columns:
        table.warn(f"these items have no machine, so they are bought in and their times are not used: {listed(timed)}.")
    has_no_supplier = (name for name, row in items.items() if name not in bought or not row.get("lead_time"))
    if varied := [name for name in has_no_supplier if items[name].pop("lead_time_cv", 0)]:
        table.warn(f"these items are not bought in with a lead_time, so lead_time_cv is not used: {listed(varied)}.")


def read_bom(numbers: Numbers, names: Names, items: dict[str, Fields]) -> list[Fields]:
    table = numbers.table
    rows = read_fields(numbers, BOM_CHECKS, {"quantity"}, unit=parse_name)
    parents, components = read_names(table, "parent", names), read_names(table, "component", names)
    lines: dict[tuple[str, str], Fields] = {}
    first: dict[tuple[str, str], int] = {}
    repeated: dict[str, None] = {}
    for index, (parent, component, row) in enumerate(zip(parents, components, rows, strict=True)):
        if not (parent and component):
            continue
        if parent in items and not any(map(items[parent].get, ("machine", "routing", "lead_time", "phantom"))):
            table.report(index, "parent", f"item {parent!r} has components, so it needs a machine or a lead_time")
        quantity = row.get("quantity", 1) * _factor(table, index, row.get("unit"), component, items.get(component, {}))
        line = {"parent": parent, "component": component, "quantity": quantity, "scrap": row.get("scrap", 0)}
        if (parent, component) in lines:
            line, repeated[f"{parent} <- {component}"] = _sum(lines[parent, component], line), None
        lines[parent, component] = line
        first.setdefault((parent, component), index)
    if repeated:
        table.warn(f"these pairs of parent and component are repeated, and their rows add up: {listed([*repeated])}.")
    _check_structure(table, first)
    return list(lines.values())


def _factor(table: Table, index: int, unit: str | None, component: str, item: Fields) -> float:
    """From a BOM line's unit to the component's own."""
    if unit and "unit" not in item and is_unit(unit) and conversion(unit, "pc") != 1:
        table.warn("where items gives a component no unit, its quantity here is taken as it stands.")
    factor = conversion(unit, item["unit"]) if unit and "unit" in item else 1.0
    if factor is None:
        message = f"{unit!r} cannot be converted to {item['unit']!r}, the unit of {component!r}"
        table.report(index, table.columns["unit"] if is_unit(str(unit)) and is_unit(item["unit"]) else "unit", message)
    return factor or 1.0


def _sum(line: Fields, other: Fields) -> Fields:
    quantity = line["quantity"] + other["quantity"]
    issued = sum(x["quantity"] / (1 - x["scrap"]) for x in (line, other))
    return line | {"quantity": quantity, "scrap": max(0.0, 1 - quantity / issued)}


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
