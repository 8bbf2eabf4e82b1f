"""The table bom."""

from datetime import date, timedelta
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from ...shop.parts import BOM_CHECKS, MACHINE_CHECKS
from ...support.checks import MAX_LEVELS
from ...support.errors import InputError
from ..cells.dates import Dates
from ..cells.numbers import Numbers
from ..plant import BomChange
from ..problems import Names, listed
from ..table import Table
from .lines import stock_units
from .shop_tables import Fields, read_fields, read_names

MAX_CYCLES = 10


def read_bom(numbers: Numbers, names: Names, items: dict[str, Fields]) -> list[Fields]:
    table = numbers.table
    checks = BOM_CHECKS | {"quantity": _quantity, "base_quantity": MACHINE_CHECKS["capacity"]}
    rows = read_fields(numbers, checks, {"quantity"})
    parents, components = read_names(table, "parent", names), read_names(table, "component", names)
    lines: dict[tuple[str, str], Fields] = {}
    first: dict[tuple[str, str], int] = {}
    repeated, empty, lotless = (dict[str, None]() for _ in range(3))
    found = zip(parents, components, rows, stock_units(table, components, items), strict=True)
    for index, (parent, component, row, factor) in enumerate(found):
        if not (parent and component):
            continue
        pair, item = f"{parent} <- {component}", items.get(parent, {})
        if item.get("phantom") and row.pop("setup_quantity", 0):
            lotless[pair] = None
        quantity, per_lot = row.get("quantity", 1) / row.get("base_quantity", 1), row.get("setup_quantity", 0)
        if not (quantity or per_lot):
            empty[pair] = None
            continue
        if item and not any(map(item.get, ("machine", "routing", "lead_time", "phantom"))):
            table.report(index, "parent", f"item {parent!r} has components, so it needs a machine or a lead_time")
        line = {"parent": parent, "component": component, "quantity": quantity * factor, "scrap": row.get("scrap", 0)}
        line["setup_quantity"] = per_lot * factor
        if (parent, component) in lines:
            line, repeated[pair] = _sum(lines[parent, component], line), None
        lines[parent, component] = line
        first.setdefault((parent, component), index)
    for pairs, what in [
        (repeated, "these pairs of parent and component are repeated, and their rows add up"),
        (empty, "these lines have a quantity of 0, and are left out"),
        (lotless, "a phantom has no lots, so the setup_quantity of these lines is not used"),
    ]:
        if pairs:
            table.warn(f"{what}: {listed([*pairs])}.")
    _check_structure(table, first)
    return list(lines.values())


def keep_valid_lines(dates: Dates, today: date | None) -> list[BomChange]:
    """Drop the lines that do not hold today. Return the changes that are to come."""
    table, changes = dates.table, []
    begins, ends = table.read("valid_from", dates.day), table.read("valid_to", dates.day)
    if today is None:
        if any(begins) or any(ends):
            table.warn("valid_from and valid_to need shop.today. All lines are used, so the plan may be wrong.")
        return []
    for parent, component, begin, end in zip(
        table.texts("parent"), table.texts("component"), begins, ends, strict=True
    ):
        if begin and begin > today:
            changes.append(BomChange(parent or "", begin, True, component or ""))
        if end and today <= end < date.max:
            changes.append(BomChange(parent or "", end + timedelta(1), False, component or ""))
    is_valid = [(begin or today) <= today <= (end or today) for begin, end in zip(begins, ends, strict=True)]
    if invalid := is_valid.count(False):
        table.tell(f"{invalid:,} of its {len(is_valid):,} rows are not valid on {today}, and are left out.")
        parents = table.texts("parent")
        table.keep_rows(is_valid)
        if bare := sorted(map(str, {*parents} - {*table.texts("parent")})):
            table.warn(f"no line of these is valid on {today}, so they are planned without components: {listed(bare)}.")
    return sorted(changes)


def _quantity(name: str, value: Any) -> float:
    if value < 0:
        raise InputError(f"{name} must not be negative, got {value:g}: by-products cannot be planned")
    return BOM_CHECKS["quantity"](name, value)


def _sum(line: Fields, other: Fields) -> Fields:
    quantity, per_lot = (line[column] + other[column] for column in ("quantity", "setup_quantity"))
    issued = sum(x["quantity"] / (1 - x["scrap"]) for x in (line, other))
    return line | {
        "quantity": quantity,
        "scrap": max(0.0, 1 - quantity / issued) if issued else 0,
        "setup_quantity": per_lot,
    }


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
