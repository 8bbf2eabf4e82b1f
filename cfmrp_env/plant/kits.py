"""A kit is a phantom that is sold. It is never made, so what ships are its components."""

from collections.abc import Iterator, Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np

from ..shop import BomLine, Item


class Kits:
    """
    >>> Kits([Item("set", phantom=True), Item("cup")], [BomLine("set", "cup", 6)]).parts("set", 5, {"set": 1})
    {'set': 1, 'cup': 24.0}
    """

    def __init__(self, items: Sequence[Item], bom: Sequence[BomLine]) -> None:
        self._good = {item.name: 1 - item.scrap for item in items if item.phantom}
        self._lines: dict[str, list[BomLine]] = {name: [] for name in self._good}
        for line in (line for line in bom if line.parent in self._good):
            self._lines[line.parent].append(line)
        below = {name: [line.component for line in lines] for name, lines in self._lines.items()}
        self._height = {name: n for n, name in enumerate(TopologicalSorter(below).static_order())}

    def parts(self, name: str, quantity: float, stock: dict[str, float]) -> dict[str, float]:
        """What ships for an order. It uses up the phantoms' own `stock` first."""
        parts, wanted = {}, {name: quantity}
        while wanted:
            name = max(wanted, key=lambda name: self._height.get(name, 0))
            parts[name] = quantity = wanted.pop(name)
            if name in self._good:
                parts[name] = min(quantity, stock.get(name, 0))
                stock[name] = stock.get(name, 0) - parts[name]
                for component, units in self._inside(name, quantity - parts[name]):
                    wanted[component] = wanted.get(component, 0) + units
        return {name: units for name, units in parts.items() if units}

    def _inside(self, name: str, quantity: float) -> Iterator[tuple[str, float]]:
        return ((line.component, line.need * quantity / self._good[name]) for line in self._lines[name])


def without_kits(
    items: Sequence[Item], bom: Sequence[BomLine], orders: Mapping[str, tuple[float, ...]]
) -> Mapping[str, tuple[float, ...]]:
    """Each item's demand, with that of the kits passed on to their components."""
    if not any(item.phantom and item.name in orders for item in items):
        return orders
    kits, totals = Kits(items, bom), dict[str, np.ndarray]()
    for name, series in orders.items():
        for part, units in kits.parts(name, 1.0, {}).items():
            totals[part] = totals.get(part, 0) + units * np.array(series)
    return {name: tuple(series.tolist()) for name, series in totals.items()}
