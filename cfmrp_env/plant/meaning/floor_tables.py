"""The tables routings and setups."""

from collections import Counter

from ...shop import Changeover, Operation
from ...shop.parts import CHANGEOVER_CHECKS, MAX_STEPS, OPERATION_CHECKS
from ..cells.numbers import Numbers
from ..problems import Names
from .shop_tables import Fields, first_rows, read_fields, read_names


def read_routings(numbers: Numbers, names: Names, machines: Names, items: dict[str, Fields]) -> None:
    """Give the items their `routing`."""
    table = numbers.table
    rows = read_fields(numbers, OPERATION_CHECKS, {"step", "unit_time"})
    owners, places = read_names(table, "item", names), read_names(table, "machine", machines)
    pairs = zip(owners, rows, strict=True)
    steps = [(owner, row["step"]) if owner in items and "step" in row else None for owner, row in pairs]
    first = first_rows(table, "step", "step", steps)
    counts = Counter(owner for owner, _ in first)
    for (owner, _), index in sorted(first.items()):
        item = items[owner]
        if "routing" not in item and (item["machine"] or item.get("unit_time") or item.get("setup_time")):
            message = f"{owner!r} has a routing, so its machine, unit_time and setup_time in items must be empty"
            table.report(index, "item", message)
        item.setdefault("routing", []).append(Operation(places[index] or "?", **rows[index]))
        if len(item["routing"]) == MAX_STEPS + 1:
            table.report(
                index, "step", f"a routing may have at most {MAX_STEPS:,} steps; {owner!r} has {counts[owner]:,}"
            )


def read_setups(numbers: Numbers, machines: Names, items: dict[str, Fields]) -> list[Changeover]:
    families = (row["family"] for row in items.values() if "family" in row)
    table, known = numbers.table, Names("item or family", {*items, *families} or None)
    rows = read_fields(numbers, CHANGEOVER_CHECKS, {"time"})
    columns = read_names(table, "machine", machines), read_names(table, "from", known), read_names(table, "to", known)
    triples = [names if all(names) else None for names in zip(*columns, strict=True)]
    first = first_rows(table, "to", "changeover", triples)
    return [Changeover(*names, **rows[index]) for names, index in first.items()]
