"""A shop: machines, items and a bill of materials (BOM), and what follows from them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from ..checks import MAX_ITEMS, MAX_LEVELS, MAX_QUANTITY, nearest
from ..errors import InputError
from .parts import BomLine, Item, Machine

END_ITEM_HOLDING_COST = 2.0
COMPONENT_HOLDING_COST = 1.0
TARDINESS_PER_HOLDING_COST = 19.0  # the newsvendor ratio for 95 % service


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

    def __post_init__(self) -> None:
        for table, row_type in ("machines", Machine), ("items", Item), ("bom", BomLine):
            rows = getattr(self, table)
            if not isinstance(rows, Iterable):
                raise InputError(f"{table} must be a list of {row_type.__name__} objects, got {rows!r}")
            rows = tuple(rows)
            for row in rows:
                if not isinstance(row, row_type):
                    raise InputError(f"{table} must hold {row_type.__name__} objects, got {row!r}")
            object.__setattr__(self, table, rows)
        if not 1 <= len(self.items) <= MAX_ITEMS:
            raise InputError(f"a shop must have 1 to {MAX_ITEMS:,} items, got {len(self.items):,}")
        self._check_names()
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
    def usage(self) -> np.ndarray:
        """Each item's mean demand, plus what its parents' usage needs of it."""
        usage = [item.mean_demand for item in self.items]
        index = self.item_index
        for line in sorted(self.bom, key=lambda line: self.levels[index[line.parent]]):
            usage[index[line.component]] += line.quantity * usage[index[line.parent]]
        return _frozen(usage)

    @cached_property
    def costs(self) -> Costs:
        """The items' cost rates, with the paper's proportions where an item names none.

        Holding is 2 for an end item and 1 for a component. WIP is half the holding cost, and nothing for a
        bought-in item on its way. Tardiness is 19 times the item's own holding cost, or else 38.
        """
        rows = []
        for item, level in zip(self.items, self.levels, strict=True):
            holding = _given(item.holding_cost, COMPONENT_HOLDING_COST if level else END_ITEM_HOLDING_COST)
            wip = _given(item.wip_cost, holding / 2 if item.machine else 0.0)
            tardiness = TARDINESS_PER_HOLDING_COST * (item.holding_cost or END_ITEM_HOLDING_COST)
            rows.append((holding, wip, _given(item.tardiness_cost, tardiness)))
        return Costs(*map(_frozen, zip(*rows, strict=True)))

    @cached_property
    def mean_load(self) -> np.ndarray:
        """Each machine's minutes per period if every item in use gets one lot a period."""
        load = [0.0] * len(self.machines)
        for item, usage in zip(self.items, self.usage, strict=True):
            if item.machine is not None and usage > 0:
                load[self.machine_index[item.machine]] += item.setup_time + item.unit_time * usage
        return _frozen(load)

    def _check_names(self) -> None:
        _check_unique("machine", [machine.name for machine in self.machines])
        _check_unique("item", [item.name for item in self.items])
        _check_unique("BOM line", [(line.parent, line.component) for line in self.bom])
        for item in self.items:
            if item.machine is not None and item.machine not in self.machine_index:
                hint = nearest(item.machine, self.machine_index)
                raise InputError(f"item {item.name!r} names the unknown machine {item.machine!r}{hint}")
        for line in self.bom:
            for name in line.parent, line.component:
                if name not in self.item_index:
                    raise InputError(f"the BOM names the unknown item {name!r}{nearest(name, self.item_index)}")
            if self.items[self.item_index[line.parent]].always_there:
                raise InputError(f"item {line.parent!r} has components, so it needs a machine or a lead_time")


def _check_unique(what: str, names: Sequence[Any]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"each {what} must appear once, got {name!r} {count} times")


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _frozen(values: Sequence[Any]) -> np.ndarray:
    array = np.array(values)
    array.flags.writeable = False
    return array
