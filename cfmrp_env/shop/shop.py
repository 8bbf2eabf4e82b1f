"""A shop: machines, items and a bill of materials (BOM), and what follows from them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from ..support.checks import MAX_ITEMS, MAX_LEVELS, MAX_QUANTITY, nearest
from ..support.errors import InputError
from .calendar import CalendarTable, calendar_table
from .changeovers import Square, squares
from .parts import BomLine, CalendarEntry, Changeover, Item, Machine, Operation, rows_of

END_ITEM_HOLDING_COST = 2.0
COMPONENT_HOLDING_COST = 1.0
TARDINESS_PER_HOLDING_COST = 19.0  # the newsvendor ratio for 95 % service
MAX_MACHINES = 100_000  # with each of several identical ones counted
ROW_TYPES = {"machines": Machine, "items": Item, "bom": BomLine, "changeovers": Changeover, "calendar": CalendarEntry}


class Costs(NamedTuple):
    """Cost rates per item, per unit and period."""

    holding: np.ndarray
    wip: np.ndarray
    tardiness: np.ndarray


@dataclass(frozen=True)
class Shop:
    """Any BOM, with any assignment of items to machines. Arrays about items follow the order of `items`.

    >>> shop = Shop(
    ...     machines=[Machine("saw", capacity=480)],
    ...     items=[Item("table", "saw", unit_time=20, mean_demand=10), Item("leg", "saw", unit_time=1)],
    ...     bom=[BomLine("table", "leg", 4)],
    ... )
    >>> shop.levels.tolist(), shop.usage.tolist(), shop.mean_load.tolist()
    ([0, 1], [10.0, 40.0], [240.0])
    """

    machines: Sequence[Machine]
    items: Sequence[Item]
    bom: Sequence[BomLine] = ()
    name: str = field(default="shop", compare=False)
    changeovers: Sequence[Changeover] = ()
    calendar: Sequence[CalendarEntry] = ()

    def __post_init__(self) -> None:
        for table, row_type in ROW_TYPES.items():
            object.__setattr__(self, table, rows_of(table, getattr(self, table), row_type))
        if not 1 <= len(self.items) <= MAX_ITEMS:
            raise InputError(f"a shop must have 1 to {MAX_ITEMS:,} items, got {len(self.items):,}")
        if (machines := sum(machine.count for machine in self.machines)) > MAX_MACHINES:
            raise InputError(f"a shop may have at most {MAX_MACHINES:,} machines in all, got {machines:,}")
        self._check_names()
        _ = self.calendar_table  # checks it
        if self.depth > MAX_LEVELS:
            raise InputError(f"the BOM may have at most {MAX_LEVELS} levels, got {self.depth}")
        if self.usage.max() > MAX_QUANTITY:
            name = self.items[int(self.usage.argmax())].name
            raise InputError(f"the usage of item {name!r} may be at most {MAX_QUANTITY:g}, got {self.usage.max():g}")

    def __getstate__(self) -> dict[str, Any]:
        # Cached arrays would come back writable, so a copy derives them anew.
        return {column.name: getattr(self, column.name) for column in fields(self)}

    @cached_property
    def item_index(self) -> dict[str, int]:
        return {item.name: i for i, item in enumerate(self.items)}

    @cached_property
    def machine_index(self) -> dict[str, int]:
        return {machine.name: m for m, machine in enumerate(self.machines)}

    @cached_property
    def levels(self) -> np.ndarray:
        """Each item's low-level code: 0 for an end item, else one more than its deepest parent."""
        parents: dict[str, list[str]] = {item.name: [] for item in self.items}
        for line in self.bom:
            parents[line.component].append(line.parent)
        level: dict[str, int] = {}
        try:
            for name in TopologicalSorter(parents).static_order():
                level[name] = 1 + max((level[parent] for parent in parents[name]), default=-1)
        except CycleError as error:
            raise InputError(f"the BOM must have no cycle, got {' -> '.join(error.args[1])}") from None
        return _frozen([level[item.name] for item in self.items])

    @property
    def depth(self) -> int:
        """The number of levels."""
        return int(self.levels.max()) + 1

    @cached_property
    def mean_demand(self) -> np.ndarray:
        """What customers order of each item in a mean period."""
        return _frozen([item.mean_demand for item in self.items])

    @cached_property
    def usage(self) -> np.ndarray:
        """Each item's mean demand, plus what its parents' usage needs of it."""
        usage = [item.mean_demand for item in self.items]
        index = self.item_index
        for line in sorted(self.bom, key=lambda line: self.levels[index[line.parent]]):
            parent = index[line.parent]
            usage[index[line.component]] += line.need * usage[parent] / (1 - self.items[parent].scrap)
        return _frozen(usage)

    @cached_property
    def costs(self) -> Costs:
        """The items' cost rates, with the paper's proportions where an item names none.

        Holding is 2 for an end item and 1 for a component. WIP is half the holding cost, and nothing for a
        bought-in item on its way. Tardiness is 19 times the item's own holding cost, or else 38. Where sales are lost
        it is the `lost_sale_cost`, which planners then take for the price of a shortage.
        """
        rows = []
        for item, level in zip(self.items, self.levels, strict=True):
            holding = _given(item.holding_cost, COMPONENT_HOLDING_COST if level else END_ITEM_HOLDING_COST)
            wip = _given(item.wip_cost, holding / 2 if item.is_made else 0.0)
            tardiness = TARDINESS_PER_HOLDING_COST * (item.holding_cost or END_ITEM_HOLDING_COST)
            tardiness = _given(item.lost_sale_cost, tardiness)
            rows.append((holding, wip, _given(item.tardiness_cost, tardiness)))
        return Costs(*map(_frozen, zip(*rows, strict=True)))

    @cached_property
    def mean_load(self) -> np.ndarray:
        """Each machine's minutes per period if every item in use gets one lot a period."""
        load = [0.0] * len(self.machines)
        for item, usage in zip(self.items, self.usage.tolist(), strict=True):
            started = usage / (1 - item.scrap)
            lots = math.ceil(started / item.largest_lot) if item.max_lot else started > 0
            for operation in item.operations:
                minutes = lots * self.usual_setup(item, operation) + started * operation.unit_time
                load[self.machine_index[operation.machine]] += minutes
        return _frozen(load)

    @cached_property
    def mean_capacity(self) -> np.ndarray:
        """Each machine's minutes in a mean period, with all its identical machines."""
        return _frozen(self.calendar_table.mean() * [machine.count for machine in self.machines])

    @cached_property
    def calendar_table(self) -> CalendarTable:
        return calendar_table(self.machines, self.calendar)

    @cached_property
    def changeover_squares(self) -> dict[str, Square]:
        return squares(self.items, self.changeovers)

    def usual_setup(self, item: Item, operation: Operation) -> float:
        """The minutes that planners count on: with changeovers, the mean after any other item of the machine."""
        square = self.changeover_squares.get(operation.machine)
        return square.usual_setup(item.name, operation) if square else operation.setup_time

    def capacity(self, periods: Any) -> np.ndarray:
        """Each machine's minutes in these periods, with all its identical machines: machines × period.

        >>> oven = Machine("oven", capacity=480, count=2)
        >>> Shop([oven], [Item("loaf", "oven")], calendar=[CalendarEntry(0, first=1, every=3)]).capacity(range(5))
        array([[960.,   0., 960., 960.,   0.]])
        """
        counts = np.array([machine.count for machine in self.machines])
        return self.calendar_table.at(np.asarray(periods).astype(int)) * counts[:, None]

    def _check_names(self) -> None:
        _check_unique("machine", [machine.name for machine in self.machines])
        _check_unique("item", [item.name for item in self.items])
        _check_unique("BOM line", [(line.parent, line.component) for line in self.bom])
        _check_unique("changeover", [(row.machine, row.before, row.after) for row in self.changeovers])
        users: list[tuple[str, Any]] = [(f"item {i.name!r}", row) for i in self.items for row in (i, *i.routing)]
        users += [("a changeover", row) for row in self.changeovers] + [("the calendar", row) for row in self.calendar]
        for user, row in users:
            if row.machine is not None and row.machine not in self.machine_index:
                hint = nearest(row.machine, self.machine_index)
                raise InputError(f"{user} names the unknown machine {row.machine!r}{hint}")
        known = {*self.item_index, *(item.family for item in self.items if item.family)}
        for name in {name for row in self.changeovers for name in (row.before, row.after)} - known:
            raise InputError(f"a changeover names the unknown item or family {name!r}{nearest(name, known)}")
        for line in self.bom:
            for name in line.parent, line.component:
                if name not in self.item_index:
                    raise InputError(f"the BOM names the unknown item {name!r}{nearest(name, self.item_index)}")
            if self.items[self.item_index[line.parent]].always_there:
                raise InputError(f"item {line.parent!r} has components, so it needs a machine or a lead_time")
            if line.setup_quantity and self.items[self.item_index[line.parent]].phantom:
                raise InputError(f"item {line.parent!r} is a phantom and has no lots, so it takes no setup_quantity")


def _check_unique(what: str, names: Sequence[Any]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"each {what} must appear once, got {name!r} {count} times")


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _frozen(values: Any) -> np.ndarray:
    array = np.array(values)
    array.flags.writeable = False
    return array
