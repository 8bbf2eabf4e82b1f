"""Machines and suppliers: first-in, first-out queues in continuous time, and the calendar of their events."""

import math

from ..draws import FAILURES, REPAIRS, SETUPS, UNIT_TIMES, Key, address, exponential, lognormal
from ..jit import Record, inlined, subroutine
from ..shop.arrays import ShopArrays
from .state import BUSY, NONE, State


@subroutine
def clear_workplaces(shop: ShopArrays, state: State) -> None:
    count = len(state.workplaces)
    for m in range(count):
        place = state.workplaces[m]
        place.first = place.last = NONE
        place.counted_until = place.repaired_at = 0.0
        place.failures = 0
        place.next_event = math.inf
        place.life = _draw_life(shop, state, m) if m < len(shop.machines) else math.inf
        state.calendar[count + m] = m
    for node in range(count - 1, 0, -1):
        state.calendar[node] = state.calendar[2 * node]


@inlined
def enqueue(shop: ShopArrays, state: State, j: int, now: float) -> None:
    lot = state.lots[j]
    m = shop.items[lot.item].machine
    place = state.workplaces[m]
    lot.entered, lot.next = now, NONE
    if place.first == NONE:
        place.first = place.last = j
        _start(shop, state, m, now)
    else:
        state.lots[place.last].next = j
        place.last = j


@inlined
def handle_event(shop: ShopArrays, state: State, m: int, now: float) -> int:
    """A workplace's event has come. Return the lot that ends, or NONE if the machine failed."""
    place = state.workplaces[m]
    j = place.first
    count_busy_time(shop, state, m, now)
    if place.next_event < state.lots[j].end:
        _fail(shop, state, m, now)
        return NONE
    place.first = state.lots[j].next
    if place.first == NONE:
        _schedule(state, m, math.inf)
    else:
        _start(shop, state, m, now)
    return j


@inlined
def count_busy_time(shop: ShopArrays, state: State, m: int, now: float) -> None:
    place = state.workplaces[m]
    if place.first != NONE and m < len(shop.machines):
        busy = max(0.0, now - max(place.counted_until, place.repaired_at))
        state.tally[BUSY] += busy
        place.life -= busy
    place.counted_until = now


@inlined
def draw_times(shop: ShopArrays, run: Key, lot: Record, number: int) -> None:
    """The setup and run time of an item's lot `number` of its period. Drawn at release, so no event waits for them."""
    item = shop.items[lot.item]
    if item.delivery_time > 0:
        lot.setup_time, lot.run_time = 0.0, item.delivery_time
        return
    setup = lognormal(address(run, SETUPS, lot.item, lot.released, number), item.setup_spread)
    pace = lognormal(address(run, UNIT_TIMES, lot.item, lot.released, number), item.unit_time_spread)
    lot.setup_time = setup * item.setup_time / shop.machines[item.machine].capacity
    lot.run_time = pace * item.unit_time * lot.quantity / shop.machines[item.machine].capacity


@inlined
def _start(shop: ShopArrays, state: State, m: int, now: float) -> None:
    place = state.workplaces[m]
    lot = state.lots[place.first]
    lot.started = now if m < len(shop.machines) else lot.entered  # a supplier works on all its lots at once
    lot.setup_end = lot.started + lot.setup_time
    lot.end = lot.setup_end + lot.run_time
    place.counted_until = now
    _schedule(state, m, min(lot.end, now + max(0.0, place.life)))


@subroutine
def _fail(shop: ShopArrays, state: State, m: int, now: float) -> None:
    """The running lot pauses for the repair and then goes on."""
    place, machine = state.workplaces[m], shop.machines[m]
    lot = state.lots[place.first]
    repair = exponential(address(state.clock[0].run, REPAIRS, m, place.failures, 0)) * machine.mttr / machine.capacity
    if lot.setup_end > now:
        lot.setup_end += repair
    lot.end += repair
    place.repaired_at = now + repair
    place.failures += 1
    place.life = _draw_life(shop, state, m)
    _schedule(state, m, min(lot.end, place.repaired_at + place.life))


@subroutine
def _draw_life(shop: ShopArrays, state: State, m: int) -> float:
    key = address(state.clock[0].run, FAILURES, m, state.workplaces[m].failures, 0)
    return exponential(key) * shop.machines[m].mtbf / shop.machines[m].capacity


@inlined
def _schedule(state: State, m: int, time: float) -> None:
    """Set a workplace's next event, and replay its matches up the tournament tree."""
    places, calendar = state.workplaces, state.calendar
    places[m].next_event = time
    node = (len(places) + m) >> 1
    while node:
        left, right = calendar[2 * node], calendar[2 * node + 1]
        calendar[node] = left if places[left].next_event <= places[right].next_event else right
        node >>= 1
