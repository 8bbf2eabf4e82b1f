"""The SimPy shop with routings, parallel machines, dispatch rules, changeovers, calendars, scrap, largest lots,
phantoms, suppliers and lost sales. Like it, it shares no logic with the engine. Its machines never fail.
"""

import math
import random
from collections.abc import Generator
from dataclasses import dataclass, field

import simpy

from cfmrp_env import Item, Machine, Operation, Shop

from .simpy_shop import TOLERANCE, Lot, Orders, Part, SimpyShop

Process = Generator[simpy.Event, None, None]


@dataclass(eq=False)
class Job:
    lot: Lot
    step: Operation
    place: int  # in the routing
    done: simpy.Event


@dataclass(eq=False)
class Station:
    machine: Machine
    set_up_for: list[Item | None]
    idle: set[int]
    queue: list[Job] = field(default_factory=list)


class SimpyPlant(SimpyShop):
    """Its own MRP knows none of scrap, phantoms, suppliers and calendars. `release` takes lots from elsewhere."""

    def __init__(self, shop: Shop, orders: Orders, rng: random.Random, lead_time: int = 1) -> None:
        super().__init__(shop, orders, rng, lead_time)
        self.shop, self.setup_cost, self.lost_sale_cost = shop, 0.0, 0.0
        self.stations = {m.name: Station(m, [None] * m.count, set(range(m.count))) for m in shop.machines}
        self.changeovers = {(row.machine, row.before, row.after): row for row in shop.changeovers}
        for part in self.parts:
            part.stock *= not part.item.phantom

    def release(self, part: Part, quantity: float, due: int) -> None:
        while quantity > 0:
            largest = part.item.largest_lot
            size = largest if 0 < largest < quantity - TOLERANCE else quantity
            part.open_lots.append(Lot(part, size, due))
            self.waiting.append(part.open_lots[-1])
            quantity -= size
        self.waiting.sort(key=lambda lot: (lot.due, lot.part.number))

    def take_orders(self, now: int) -> None:
        super().take_orders(now)
        for part in self.parts:
            if part.backlog and part.item.lost_sale_cost is not None:
                self.lost_sale_cost += part.item.lost_sale_cost * part.backlog.pop()

    def advance(self, until: int) -> None:
        """What arrives at a whole time is there for that time's orders."""
        self.env.timeout(until - self.env.now)
        while self.env.peek() <= until + 1e-9:
            self.env.step()

    def needs(self, part: Part, units: float) -> list[tuple[Part, float]]:
        needs = []
        for component, need in super().needs(part, units):
            if component.item.phantom:
                needs += [(component, min(need, component.stock))]
                needs += self.needs(component, max(0, need - component.stock) / (1 - component.item.scrap))
            else:
                needs += [(component, need)]
        return needs

    def make(self, lot: Lot) -> Process:
        item = lot.part.item
        if not item.is_made:
            self.setup_cost += item.setup_cost
            yield self.env.timeout(self.delivery_time(lot))
        for n, step in enumerate(item.operations):
            station = self.stations[step.machine]
            station.queue.append(job := Job(lot, step, n, self.env.event()))
            self.env.process(self.dispatch(station))
            yield job.done
            if step.wait:
                yield from self.spend(station.machine, step.wait)
        self.finish(lot, lot.quantity * (1 - item.scrap))

    def delivery_time(self, lot: Lot) -> float:
        return (lot.part.item.lead_time or 0) * self.draw(lot.part.item.lead_time_cv)

    def dispatch(self, station: Station) -> Process:
        for _ in range(8 * (station.machine.dispatch != "fifo")):  # lets all lots of this instant arrive
            yield self.env.timeout(0)
        while not self.minutes(station.machine, math.floor(self.env.now + 1e-9)):
            yield self.env.timeout(math.floor(self.env.now + 1e-9) + 1 - self.env.now)
        while station.idle and station.queue:
            job = min(station.queue, key=lambda job: self.rank(station, job))
            unit = min(sorted(station.idle), key=lambda unit: self.changeover(station, unit, job)[0])
            station.queue.remove(job)
            station.idle.remove(unit)
            self.env.process(self.work(station, unit, job))

    def rank(self, station: Station, job: Job) -> tuple[float, ...]:
        match station.machine.dispatch:
            case "edd":
                return (job.lot.due,)
            case "spt":
                return (self.shop.usual_setup(job.lot.part.item, job.step) + job.step.unit_time * job.lot.quantity,)
            case "setup":
                return self.changeover(station, min(station.idle), job)[0], job.lot.due
            case "critical_ratio":
                steps = job.lot.part.item.operations[job.place :]
                return ((job.lot.due - self.env.now) / sum(self.periods(job.lot, step) for step in steps),)
        return ()

    def periods(self, lot: Lot, step: Operation) -> float:
        """At mean times, with its wait. It counts on no calendar."""
        minutes = self.shop.usual_setup(lot.part.item, step) + step.unit_time * lot.quantity + step.wait
        return minutes / self.stations[step.machine].machine.capacity

    def work(self, station: Station, unit: int, job: Job) -> Process:
        item, (setup, cost) = job.lot.part.item, self.changeover(station, unit, job)
        station.set_up_for[unit] = item
        self.setup_cost += cost
        setup *= self.draw(item.setup_cv)
        yield from self.spend(station.machine, setup + job.step.unit_time * job.lot.quantity)
        station.idle.add(unit)
        self.env.process(self.dispatch(station))
        job.done.succeed()

    def changeover(self, station: Station, unit: int, job: Job) -> tuple[float, float]:
        before, item = station.set_up_for[unit], job.lot.part.item
        cost = item.setup_cost * (job.place == 0)
        for old in (before.name, before.family) if before and self.changeovers else ():
            for new in item.name, item.family:
                if row := self.changeovers.get((station.machine.name, str(old), str(new))):
                    return row.time, cost if row.cost is None else row.cost
        return job.step.setup_time, cost

    def spend(self, machine: Machine, minutes: float) -> Process:
        time = self.env.now
        while self.shop.calendar:
            period = math.floor(time + 1e-9)
            if minutes <= (rate := self.minutes(machine, period)) * (period + 1 - time):
                break
            minutes, time = minutes - rate * (period + 1 - time), period + 1
        else:
            rate = machine.capacity
        yield self.env.timeout(time + (minutes and minutes / rate) - self.env.now)

    def minutes(self, machine: Machine, period: int) -> float:
        for row in reversed(self.shop.calendar):
            last = row.last if row.last is not None else math.inf if row.every else row.first
            is_named = row.first <= period <= last and (period - row.first) % (row.every or 1) == 0
            if is_named and row.machine in (None, machine.name):
                return row.capacity
        return machine.capacity
