"""The start of a run, from any state. An opening stock is just the plainest one."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import CHECKED, Record, inlined, kernel
from ..shop.arrays import MADE, NONE, ShopArrays
from .audit import open_books
from .components import has_components, wait_for_components
from .draws import AHEAD, DELIVERIES, SETUPS, branch, lognormal_above
from .dynamics import make_forecasts, show_progress, take_orders
from .events import hold
from .lots import arrive, delivery_time, draw_key, draw_times, enter, open_lot
from .machines import draw_life, fail, occupy
from .state import HELD, QUEUED, WAITING, DemandArrays, State, less
from .stock import take_order


class Origin(NamedTuple):
    """A `Snapshot` as arrays."""

    period: int
    stock: np.ndarray
    forecast: np.ndarray  # items × offset; without columns, it is drawn and the period's orders fall due
    backlog: np.ndarray  # ORDER
    lots: np.ndarray  # LOT: the running ones, then the others in order of arrival
    set_up: np.ndarray  # per single machine: its last operation
    is_down: np.ndarray
    orders: int
    orders_on_time: int
    lost: np.ndarray  # per item
    demand_state: np.ndarray  # the bytes of its JSON, or none
    has_lots: bool


@kernel
def start(shop: ShopArrays, demand: DemandArrays, state: State, origin: Origin) -> None:
    """Begin the run that the clock's seed and replication name."""
    clock = state.clock[0]
    first_forecasts(demand, state, origin)
    clock.orders, clock.orders_on_time = origin.orders, origin.orders_on_time
    clock.drawn_at = origin.period - AHEAD
    _clear_lots_and_stock(state, origin)
    _clear_workplaces(shop, state, origin)
    for order in origin.backlog:
        take_order(shop, state, order.item, order.quantity, order.due, order.number)
    if not origin.forecast.shape[1]:
        take_orders(shop, demand, state)
    if origin.has_lots:
        for n in range(len(origin.lots)):
            _resume(shop, state, origin.lots[n], n)
        for w in range(len(origin.is_down)):
            if shop.has_extras and origin.is_down[w]:
                fail(shop, state, w, float(clock.period))  # an exponential repair has no memory
    for column in range(len(state.tally)):
        state.tally[column] = state.totals[column] = 0.0
    show_progress(shop, state)
    if CHECKED:
        open_books(shop, state)


@inlined
def first_forecasts(demand: DemandArrays, state: State, origin: Origin) -> None:
    """Set the clock. What the origin knows of the coming orders replaces what the run would have drawn."""
    clock = state.clock[0]
    clock.run, clock.period = branch(clock.seed, clock.replication), origin.period
    make_forecasts(state, 1)
    for i in demand.customers:
        for k in range(min(origin.forecast.shape[1], demand.window + 1)):
            state.seen.forecast[i, k] = origin.forecast[i, k]


@inlined
def _clear_lots_and_stock(state: State, origin: Origin) -> None:
    clock, seen = state.clock[0], state.seen
    clock.open_lots = clock.lots_used = clock.open_orders = clock.orders_used = 0
    clock.serial = clock.tickets = clock.latest_due = clock.visits = 0
    clock.free_lot = clock.free_order = NONE
    for i in range(len(origin.stock)):
        inventory = state.inventory[i]
        inventory.costed_until, inventory.lots_released, inventory.lost = origin.period, 0, origin.lost[i]
        inventory.first_order = inventory.waiting = NONE
        seen.stock[i] = origin.stock[i]
        seen.backlog[i] = seen.oldest_order[i] = seen.owed[i] = seen.waiting[i] = seen.wip[i] = 0.0
        seen.pending_setups[i] = state.item_costs[i] = 0.0
        for k in range(seen.receipts.shape[1]):
            seen.receipts[i, k] = 0.0
    for operation in range(len(state.lines)):
        state.lines[operation], seen.step_wip[operation], seen.step_setups[operation] = NONE, 0.0, 0.0


@inlined
def _clear_workplaces(shop: ShopArrays, state: State, origin: Origin) -> None:
    for m in range(len(state.queues)):
        queue = state.queues[m]
        queue.length, queue.minutes, queue.idle = 0, 0.0, shop.machines[m].count
    count = len(state.workplaces)
    for w in range(count):
        place = state.workplaces[w]
        place.lot, place.next_event, place.repaired_at, place.failures = NONE, math.inf, 0.0, 0
        state.events[count + w] = w
    for node in range(count - 1, 0, -1):
        state.events[node] = state.events[2 * node]
    for w in range(len(origin.set_up)):
        state.workplaces[w].set_up = origin.set_up[w]
        state.seen.set_up_for[w] = NONE if origin.set_up[w] == NONE else shop.operations[origin.set_up[w]].item
        if shop.has_extras:
            draw_life(shop, state, w)


@inlined
def _resume(shop: ShopArrays, state: State, known: Record, n: int) -> None:
    """Put an open lot back where it was. What is left of its times is drawn anew."""
    j = open_lot(shop, state, known.item, known.quantity, known.due, known.operation)
    lot, item, seen, now = state.lots[j], shop.items[known.item], state.seen, float(state.clock[0].period)
    lot.released, lot.number, lot.needs_setup = known.released, -2 - n, known.needs_setup
    if not known.needs_setup and item.kind == MADE:
        seen.pending_setups[lot.item] -= 1
        seen.step_setups[lot.operation] -= 1
    if known.stage == WAITING:
        if has_components(shop, state, lot.item, lot.quantity):
            enter(shop, state, j, now)
        else:
            wait_for_components(shop, state, j)
        return
    seen.wip[lot.item] += lot.quantity
    if known.stage == QUEUED:
        arrive(shop, state, j, now)
    elif shop.has_extras and known.stage == HELD:
        seen.step_wip[lot.operation] = less(seen.step_wip[lot.operation], lot.quantity, item.tolerance)
        hold(state, shop.operations[lot.operation].holder, j, now, _arrival(shop, state, lot, known.end))
        if item.delivery_spread:
            lot.entered = known.end - item.delivery_time
    else:
        draw_times(shop, state, lot)
        lot.entered, lot.mean_setup, lot.worked, lot.done = now, known.mean_setup, known.worked, known.done
        if lot.worked > 0 and item.setup_spread:
            key = draw_key(shop, state.clock[0].run, SETUPS, lot)
            lot.setup_draw = lognormal_above(key, item.setup_spread, lot.worked / lot.mean_setup)
        occupy(shop, state, known.workplace, j, now)


@kernel
def _arrival(shop: ShopArrays, state: State, lot: Record, expected: float) -> float:
    """A random delivery was ordered its lead time before it is expected, and has not come by now."""
    item, clock = shop.items[lot.item], state.clock[0]
    if not item.delivery_spread or expected == math.inf:
        return max(expected, float(clock.period))
    ordered = expected - item.delivery_time
    if ordered >= clock.period:
        return ordered + delivery_time(shop, state, lot)
    key, so_far = draw_key(shop, clock.run, DELIVERIES, lot), (clock.period - ordered) / item.delivery_time
    return ordered + item.delivery_time * lognormal_above(key, item.delivery_spread, so_far)
