"""What a reading tells the user: what was read, what was not, and what looks wrong in the plant as a whole."""

from collections.abc import Iterator

from ..shop import Shop
from .headings import suggests
from .kits import without_kits
from .layout import key, lookalike
from .plant import Plant, TableRead
from .problems import Problems, Routine, listed, shown
from .table import Table


def note_unused(tables: list[Table], problems: Problems) -> None:
    for table in tables:
        if unused := table.unused_headings():
            absent = [column for column in table.layout.columns if column not in table.columns]
            meant = {heading: lookalike(heading, absent) for heading in unused[:1000]}
            hints = "".join(f" If {shown(text)} is {column}, rename it." for text, column in meant.items() if column)
            what = f"the column{'s' * (len(unused) > 1)} {', '.join(map(shown, unused))} of {table.source}"
            problems.skip(what, hints, is_routine=not hints)
            _warn_of_weighty_columns(table, unused)
    headings = {(scope, key(heading)) for table in tables for heading in table.headings for scope in ("", table.name)}
    for _, heading in problems.columns.keys() - headings:
        problems.warn(f"shop.columns names the heading {heading!r}, which no table has.")


def tables_read(tables: list[Table]) -> tuple[TableRead, ...]:
    return tuple(TableRead(table.name, table.source, len(table.rows), tuple(_taken_as(table))) for table in tables)


def warnings_about(plant: Plant) -> Iterator[str]:
    shop, orders = plant.shop, without_kits(plant.shop.items, plant.shop.bom, plant.history or plant.orders)
    idle = [item.name for item, usage in zip(shop.items, shop.usage, strict=True) if not usage]
    if idle := [name for name in idle if not any(orders.get(name, ())) and not any(plant.orders.get(name, ()))]:
        yield Routine(f"These items have no mean demand, of their own or from a parent: {listed(idle)}.")
    if unplanned := [item.name for item in shop.items if not item.mean_demand and any(orders.get(item.name, ()))]:
        yield f"These items have demand rows but a mean_demand of 0; empty it to use their mean: {listed(unplanned)}."
    if orders and (absent := [item.name for item in shop.items if item.mean_demand and item.name not in orders]):
        yield f"These items have a mean_demand but no rows in the demand table: {listed(absent)}."
    for table in (table for table in plant.tables if table.table == "stock" and not table.rows):
        yield f"{table.source} has no rows, so there is only the stock that items gives."
    yield from _unmade(plant)
    yield from _overloads(shop)


def _warn_of_weighty_columns(table: Table, unused: list[str]) -> None:
    """Not of those that are empty, or that the user has left out."""
    filled = {heading for at, heading in enumerate(table.headings) if suggests(heading) and any(table.cells(at))}
    mapped = {heading for scope, heading in table.problems.columns if scope in ("", table.name)}
    if doubts := [f"{shown(name)} ({suggests(name)})" for name in unused if name in filled and key(name) not in mapped]:
        table.warn(
            f"the plan may be wrong, since it does not use {', '.join(doubts)}. "
            "shop.columns maps a heading to a column, or to null if it does not matter."
        )


def _taken_as(table: Table) -> Iterator[str]:
    for column, at in table.columns.items():
        if key(table.headings[at]) != key(column) and (column != "quantity" or at != table.columns.get("remaining")):
            unit = table.units[column] or "periods" * (column == "lead_time")
            yield f"{shown(table.headings[at])} as {column}" + f" in {unit}" * bool(unit)
    if warehouses := sorted(filter(None, set(table.texts("warehouse")))):
        yield f"the sum over {listed(warehouses)}"


def _unmade(plant: Plant) -> Iterator[str]:
    """An export of routings that came out empty turns a plant into a trader."""
    shop, empty = plant.shop, [table.source for table in plant.tables if table.table == "routings" and not table.rows]
    marked = {name for name, facts in plant.facts.items() if facts.make_or_buy}
    parents = {line.parent for line in shop.bom} - marked
    bought = [item.name for item in shop.items if item.name in parents and item.is_bought]
    if shop.machines and not any(item.is_made for item in shop.items) and (empty or bought):
        cause = f"{empty[0]} has no rows, and no item has a machine" if empty else "No item has a machine"
        yield f"{cause}, so no item is made on one." + f" These are bought in: {listed(bought)}." * bool(bought)
    elif bought:
        what = "These items have components and no machine, so they are bought in"
        yield f"{what}: {listed(bought)}. The column make_or_buy says whether that is meant."


def _overloads(shop: Shop) -> Iterator[str]:
    running = dict.fromkeys(shop.machine_index, 0.0)
    for item, usage in zip(shop.items, shop.usage, strict=True):
        for operation in item.operations:
            running[operation.machine] += operation.unit_time * usage / (1 - item.scrap)
    for machine, with_setups, capacity in zip(shop.machines, shop.mean_load, shop.mean_capacity, strict=True):
        load = running[machine.name]
        if with_setups > capacity * (1 + 1e-9):
            yield (
                f"The mean load of machine {machine.name!r} exceeds its capacity of {capacity:,.10g} minutes: "
                f"it is {load / capacity:.1%} without setups, and {with_setups / capacity:.1%} with a setup for each "
                f"item in each period. {'No lot size can fix that.' if load >= capacity else 'It needs larger lots.'}"
            )
