"""One step, from time t to t + 1."""

import numpy as np

from ..jit import CHECKED, inlined, kernel
from ..jit.pointers import call
from ..shop.arrays import MACHINE, MADE, NONE, PHANTOM, ShopArrays, minutes_in
from .audit import audit
from .draws import AHEAD, SETUPS, address, lognormal, normals
from .events import let_go
from .lots import move_on, release_lot
from .machines import count_work, handle_event, run_minutes
from .state import (
    AVAILABLE,
    BUSY,
    FREE,
    MOMENT,
    ON_TIME,
    ORDERS,
    SETUP_COST,
    TARDINESS,
    TIME_TOLERANCE,
    DemandArrays,
    State,
)
from .stock import charge, charge_losses, lose_or_take_order


@inlined
def step(shop: ShopArrays, demand: DemandArrays, state: State, lots: np.ndarray) -> float:
    """Release a matrix of lots, items × due offset, run the shop for a period, and take the next orders.

    Return the period's cost. `has_room` must hold.
    """
    open_period(shop, state)
    for offset in range(lots.shape[1]):
        for i in range(lots.shape[0]):
            if lots[i, offset] > 0 and shop.items[i].kind < PHANTOM:
                _release(shop, state, i, lots[i, offset], state.clock[0].period + offset)
    cost = run_period(shop, state)
    make_forecasts(state, 0)
    take_orders(shop, demand, state)
    return cost + charge_losses(shop, demand, state) if shop.has_extras else cost


@inlined
def has_room(shop: ShopArrays, state: State, lots: np.ndarray) -> bool:
    """Whether a step with these lots fits the state's arrays. Compiled code cannot allocate, so Python makes room."""
    clock = state.clock[0]
    rows = float(clock.open_lots + lots.size)
    for i in range(len(lots) if shop.has_extras else 0):
        for offset in range(lots.shape[1] if shop.items[i].max_lot else 0):
            rows += lots[i, offset] / shop.items[i].max_lot
    return rows <= len(state.lots) and clock.open_orders + len(lots) <= len(state.orders)


@inlined
def open_period(shop: ShopArrays, state: State) -> None:
    clock = state.clock[0]
    if clock.period - clock.drawn_at == AHEAD:
        draw_ahead(shop, state)
    for column in range(len(state.tally)):
        state.tally[column] = 0.0
    for i in range(len(state.item_costs)):
        state.item_costs[i] = 0.0
    for m in range(len(state.queues)):
        state.queues[m].busy = 0.0
    state.tally[ORDERS], state.tally[ON_TIME], clock.visits = clock.orders, clock.orders_on_time, 0


@inlined
def run_period(shop: ShopArrays, state: State) -> float:
    """Handle the period's events, and move the clock on. Return its cost."""
    clock, tally, end = state.clock[0], state.tally, state.clock[0].period + 1.0
    while state.workplaces[state.events[1]].next_event <= end + TIME_TOLERANCE:
        w = state.events[1]
        now = min(state.workplaces[w].next_event, end)
        if shop.has_extras and shop.workplaces[w].kind != MACHINE:
            j = let_go(state, w)
        else:
            j = handle_event(shop, state, w, now)
        if j != NONE:
            move_on(shop, state, j, now)

    for i in range(len(shop.items)):
        charge(shop, state, i, end)
        state.inventory[i].lots_released = 0
    for w in range(len(state.seen.set_up_for)):
        if state.workplaces[w].lot != NONE:
            count_work(shop, state, w, end)
    for m in range(len(shop.machines)):
        tally[BUSY] += state.queues[m].busy / shop.machines[m].capacity
        tally[AVAILABLE] += shop.machines[m].count * minutes_in(shop, m, clock.period) / shop.machines[m].capacity
    tally[MOMENT] = tally[TARDINESS] * clock.period
    cost = 0.0
    for column in range(len(tally)):
        state.totals[column] += tally[column]
        cost += tally[column] if column <= SETUP_COST else 0.0
    if CHECKED:
        audit(shop, state)
    clock.period += 1
    _roll_receipts(shop, state)
    show_progress(shop, state)
    return cost


@inlined
def make_forecasts(state: State, is_first: int) -> None:
    clock = state.clock[0]
    call(clock.forecaster, state.seen, clock.forecasters_own, clock.run, clock.period, is_first)


@inlined
def take_orders(shop: ShopArrays, demand: DemandArrays, state: State) -> None:
    """The orders due now leave the forecast."""
    clock, forecast = state.clock[0], state.seen.forecast
    clock.orders = clock.orders_on_time = 0
    for i in demand.customers:
        if forecast[i, 0] > 0:
            clock.orders += 1
            clock.orders_on_time += lose_or_take_order(shop, state, i, forecast[i, 0])
            forecast[i, 0] = 0.0


@inlined
def show_progress(shop: ShopArrays, state: State) -> None:
    """What the planner sees of the running lots. No draw may show, so the rest of their work is at mean times."""
    seen = state.seen
    seen.period[0] = state.clock[0].period
    for operation in range(len(shop.operations)):
        seen.step_processed[operation] = seen.processed[shop.operations[operation].item] = 0.0
    for m in range(len(shop.machines)):
        seen.machine_work[m] = state.queues[m].minutes
    for w in range(len(seen.set_up_for)):
        if state.workplaces[w].lot != NONE:
            lot = state.lots[state.workplaces[w].lot]
            operation, run = shop.operations[lot.operation], lot.worked - lot.setup_draw * lot.mean_setup
            done = lot.done + (lot.quantity - lot.done) * (min(1.0, run / run_minutes(shop, lot)) if run > 0 else 0.0)
            setup = 0.0 if run > 0 else max(0.0, lot.mean_setup - lot.worked)
            seen.machine_work[operation.machine] += setup + operation.unit_time * (lot.quantity - done)
            seen.step_processed[lot.operation] += done
            seen.processed[lot.item] += done * (lot.operation + 1 == shop.items[lot.item].end_operation)


@inlined
def _release(shop: ShopArrays, state: State, i: int, quantity: float, due: int) -> None:
    """Above the item's largest lot it becomes several: full ones first, then the rest."""
    item = shop.items[i]
    while quantity > 0:
        size = item.max_lot if shop.has_extras and 0 < item.max_lot < quantity - item.tolerance else quantity
        release_lot(shop, state, i, size, due)
        quantity -= size


@inlined
def _roll_receipts(shop: ShopArrays, state: State) -> None:
    """The clock has moved on, so every open lot is due one offset sooner."""
    clock, receipts, last = state.clock[0], state.seen.receipts, state.seen.receipts.shape[1] - 1
    for k in range(1, min(last, clock.latest_due - clock.period + 1) + 1):
        for i in range(len(receipts)):
            receipts[i, k - 1] += receipts[i, k]
            receipts[i, k] = 0.0
    # A run may begin with lots that are due beyond the horizon.
    for j in range(clock.lots_used if clock.latest_due >= clock.period + last else 0):
        lot = state.lots[j]
        if lot.stage != FREE and lot.due == clock.period + last:
            receipts[lot.item, last] += lot.quantity * shop.items[lot.item].good_share


@kernel
def draw_ahead(shop: ShopArrays, state: State) -> None:
    """From the clock's period on: the setup of each item's first lot."""
    clock, points, now = state.clock[0], state.points, state.clock[0].period
    clock.drawn_at = now
    for i in range(len(shop.items)):
        if shop.items[i].kind == MADE and shop.items[i].setup_spread:
            for n in range(AHEAD):
                points[n].key = address(clock.run, SETUPS, i, now + n, 0)
            normals(points)
            for n in range(AHEAD):
                state.setups_ahead[n, i] = lognormal(points[n].x, shop.items[i].setup_spread)
