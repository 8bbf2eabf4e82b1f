"""A shop under classic MRP, as one would write it in SimPy: the baseline for roll-outs, and a check on the engine.

It reads a `Shop` and shares no logic with the engine. It covers lot-for-lot MRP with one lead time, one forecast
update, and items that are all made on machines that never fail. It plans no further ahead than its releases need.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from functools import cache

import simpy

from cfmrp_env import Item, Shop

KNOWN_FROM = 9  # periods before it is due, an order's size is known
TOLERANCE = 1e-7

Orders = Callable[[Item, int], float]
"""An item's order that is due at a time."""


@dataclass(eq=False)
class Part:
    item: Item
    number: int
    level: int
    rates: tuple[float, ...]  # of stock, WIP and backlog
    stock: float
    wip: float = 0.0
    costed_until: float = 0.0
    backlog: deque[float] = field(default_factory=deque)
    components: list[tuple["Part", float]] = field(default_factory=list)
    open_lots: list["Lot"] = field(default_factory=list)


@dataclass(eq=False)
class Lot:
    part: Part
    quantity: float
    due: int


def forecast_orders(alpha: float, rng: random.Random) -> Orders:
    @cache
    def order(name: str, mean: float, due: int) -> float:
        while abs(update := rng.gauss(0, alpha * mean)) > mean:
            pass
        return mean + update

    return lambda item, due: order(item.name, item.mean_demand, due)


class SimpyShop:
    def __init__(self, shop: Shop, orders: Orders, rng: random.Random, lead_time: int = 1) -> None:
        self.orders, self.rng, self.lead_time = orders, rng, lead_time
        self.offsets = shop.depth * lead_time + 1
        self.env = simpy.Environment()
        self.machines = {machine.name: (simpy.Resource(self.env), machine.capacity) for machine in shop.machines}
        parts = {
            item.name: Part(item, i, int(shop.levels[i]), tuple(float(r[i]) for r in shop.costs), float(shop.usage[i]))
            for i, item in enumerate(shop.items)
        }
        for line in shop.bom:
            parts[line.parent].components.append((parts[line.component], line.quantity / (1 - line.scrap)))
        self.parts = sorted(parts.values(), key=lambda part: part.level)
        self.waiting: list[Lot] = []
        self.costs = [0.0] * 5

    def run(self, periods: int, warmup: int) -> list[float]:
        """Per measured period: the costs of end-item stock and WIP, component stock and WIP, and backlog."""
        for now in range(periods):
            if now == warmup:
                self.costs = [0.0] * 5
            self.take_orders(now)
            self.plan(now)
            self.start_waiting_lots()
            self.advance(now + 1)
            for part in self.parts:
                self.charge(part)
        return [cost / (periods - warmup) for cost in self.costs]

    def take_orders(self, now: int) -> None:
        for part in self.parts:
            if part.item.mean_demand:
                part.backlog.append(self.orders(part.item, now))
                self.ship(part)

    def advance(self, until: int) -> None:
        self.env.run(until=until)

    def plan(self, now: int) -> None:
        gross = {part: self.requirements(part, now) for part in self.parts}
        for lot in self.waiting:
            for component, quantity in lot.part.components:
                gross[component][0] += quantity * lot.quantity
        for part in self.parts:
            change = [-quantity for quantity in gross[part]]
            for lot in part.open_lots:
                change[max(0, lot.due - now)] += lot.quantity
            projected, net = part.stock, []
            for quantity in change:
                net.append(-projected - quantity if projected + quantity < -TOLERANCE else 0.0)
                projected += quantity + net[-1]
            if net[0]:  # a past-due lot covers the next period too
                net[0], net[1] = net[0] + net[1], 0.0
            for offset, size in enumerate(net):
                if size:
                    for component, quantity in part.components:
                        gross[component][max(0, offset - self.lead_time)] += quantity * size
                    if offset <= self.lead_time:
                        part.open_lots.append(Lot(part, size, now + offset))
                        self.waiting.append(part.open_lots[-1])
        self.waiting.sort(key=lambda lot: (lot.due, lot.part.number))

    def requirements(self, part: Part, now: int) -> list[float]:
        mean = part.item.mean_demand
        ahead = [self.orders(part.item, now + k) if mean and k <= KNOWN_FROM else mean for k in range(1, self.offsets)]
        return [sum(part.backlog), *ahead]

    def needs(self, part: Part, units: float) -> list[tuple[Part, float]]:
        return [(component, quantity * units) for component, quantity in part.components]

    def start_waiting_lots(self) -> None:
        for lot in list(self.waiting):
            needs = self.needs(lot.part, lot.quantity)
            if all(component.stock >= need - TOLERANCE for component, need in needs):
                self.waiting.remove(lot)
                for component, need in needs:
                    self.charge(component)
                    component.stock -= need
                self.charge(lot.part)
                lot.part.wip += lot.quantity
                self.env.process(self.make(lot))

    def make(self, lot: Lot) -> Generator[simpy.Event, None, None]:
        item = lot.part.item
        machine, capacity = self.machines[str(item.machine)]
        with machine.request() as turn:
            yield turn
            setup = item.setup_time * self.draw(item.setup_cv)
            yield self.env.timeout((setup + item.unit_time * lot.quantity) / capacity)
        self.finish(lot, lot.quantity)

    def draw(self, cv: float) -> float:
        variance = math.log1p(cv**2)
        return self.rng.lognormvariate(-variance / 2, math.sqrt(variance))

    def finish(self, lot: Lot, good: float) -> None:
        part = lot.part
        self.charge(part)
        part.wip -= lot.quantity
        part.stock += good
        part.open_lots.remove(lot)
        self.ship(part)
        if part.level:
            self.start_waiting_lots()

    def ship(self, part: Part) -> None:
        while part.backlog and part.stock >= part.backlog[0] - TOLERANCE:
            part.stock -= part.backlog.popleft()

    def charge(self, part: Part) -> None:
        elapsed, part.costed_until = self.env.now - part.costed_until, self.env.now
        holding, wip, tardiness = part.rates
        first = 2 if part.level else 0
        self.costs[first] += elapsed * holding * part.stock
        self.costs[first + 1] += elapsed * wip * part.wip
        self.costs[4] += elapsed * tardiness * sum(part.backlog)
