"""A lot's life: it is released, waits for components, passes the steps of its routing and is booked to stock."""

from ..jit import CHECKED, Record, inlined, kernel
from ..shop.arrays import MACHINE, MADE, NONE, ShopArrays
from .audit import book_release
from .components import has_components, take_components, take_ready_lot, wait_for_components
from .draws import DELIVERIES, SETUPS, UNIT_TIMES, Key, address, branch, lognormal, normal
from .events import hold, time_after
from .machines import enqueue
from .state import ALLOWANCE, FREE, LOTS, State, less
from .stock import charge, pay_setup, ship


@inlined
def release_lot(shop: ShopArrays, state: State, i: int, quantity: float, due: int) -> None:
    clock, inventory = state.clock[0], state.inventory[i]
    if CHECKED:
        book_release(shop, state, i, quantity)
    j = open_lot(shop, state, i, quantity, due, shop.items[i].first_operation)
    state.lots[j].released, state.lots[j].number = clock.period, inventory.lots_released
    inventory.lots_released += 1
    state.tally[LOTS] += 1
    state.tally[ALLOWANCE] += due - clock.period
    # Lots that already wait lack components, and releases bring none, so only the new lot can enter.
    if has_components(shop, state, i, quantity):
        enter(shop, state, j, float(clock.period))
    else:
        wait_for_components(shop, state, j)


@inlined
def open_lot(shop: ShopArrays, state: State, i: int, quantity: float, due: int, operation: int) -> int:
    """Take a row for a lot that has all steps from `operation` on before it, and show it to the planner."""
    clock, item, seen = state.clock[0], shop.items[i], state.seen
    j = clock.free_lot
    if j == NONE:
        j, clock.lots_used = clock.lots_used, clock.lots_used + 1
    else:
        clock.free_lot = state.lots[j].next
    lot = state.lots[j]
    lot.item, lot.quantity, lot.due, lot.operation, lot.needs_setup = i, quantity, due, operation, True
    lot.serial, lot.ticket, lot.freed_by = clock.serial, clock.tickets, NONE
    clock.serial += 1
    clock.tickets += 1
    clock.open_lots += 1
    clock.latest_due = max(clock.latest_due, due)
    if due - clock.period < seen.receipts.shape[1]:
        seen.receipts[i, max(0, due - clock.period)] += quantity * item.good_share
    for step in range(operation, item.end_operation * (item.kind == MADE) if shop.has_extras else operation + 1):
        seen.step_wip[step] += quantity
        seen.step_setups[step] += 1
        seen.pending_setups[i] += 1
    return j


@kernel
def enter(shop: ShopArrays, state: State, j: int, now: float) -> None:
    """A lot takes its components, and goes to its first machine or to its supplier."""
    lot, item = state.lots[j], shop.items[state.lots[j].item]
    take_components(shop, state, lot.item, lot.quantity, now)
    charge(shop, state, lot.item, now)
    state.seen.wip[lot.item] += lot.quantity
    if shop.has_extras and item.kind != MADE:
        pay_setup(state, lot.item, item.setup_cost)
        hold(state, shop.operations[lot.operation].holder, j, now, now + delivery_time(shop, state, lot))
    else:
        arrive(shop, state, j, now)


@inlined
def arrive(shop: ShopArrays, state: State, j: int, now: float) -> None:
    """A lot comes to the machine of its present step."""
    lot, clock = state.lots[j], state.clock[0]
    draw_times(shop, state, lot)
    lot.ticket, lot.worked, lot.done = clock.tickets, 0.0, 0.0
    clock.tickets += 1
    enqueue(shop, state, j, now)


@inlined
def move_on(shop: ShopArrays, state: State, j: int, now: float) -> None:
    """A lot leaves its workplace: for the step's wait, for its next step, or for stock."""
    lot, clock = state.lots[j], state.clock[0]
    operation, item = shop.operations[lot.operation], shop.items[lot.item]
    if len(state.visits):
        state.visits[clock.visits] = lot
        clock.visits += 1
    if not shop.has_extras or shop.workplaces[lot.workplace].kind == MACHINE:
        state.seen.step_wip[lot.operation] = less(state.seen.step_wip[lot.operation], lot.quantity, item.tolerance)
        if shop.has_extras and operation.holder != NONE:
            hold(state, operation.holder, j, now, time_after(shop, operation.machine, now, operation.wait))
            return
    if shop.has_extras and lot.operation + 1 < item.end_operation:
        lot.operation, lot.needs_setup = lot.operation + 1, True
        arrive(shop, state, j, now)
    else:
        _finish(shop, state, j, now)


@inlined
def draw_times(shop: ShopArrays, state: State, lot: Record) -> None:
    item, row = shop.items[lot.item], lot.released - state.clock[0].drawn_at
    if lot.number == 0 and lot.operation == item.first_operation and row >= 0:
        lot.setup_draw = state.setups_ahead[row, lot.item]
    else:
        lot.setup_draw = _draw(shop, state, SETUPS, lot, item.setup_spread)
    lot.run_draw = _draw(shop, state, UNIT_TIMES, lot, item.unit_time_spread) if shop.has_extras else 1.0


@inlined
def delivery_time(shop: ShopArrays, state: State, lot: Record) -> float:
    item = shop.items[lot.item]
    return item.delivery_time * _draw(shop, state, DELIVERIES, lot, item.delivery_spread)


@kernel
def _draw(shop: ShopArrays, state: State, stream: int, lot: Record, spread: float) -> float:
    return lognormal(normal(draw_key(shop, state.clock[0].run, stream, lot)), spread) if spread else 1.0


@inlined
def draw_key(shop: ShopArrays, run: Key, stream: int, lot: Record) -> Key:
    key = address(run, stream, lot.item, lot.released, lot.number)
    step = lot.operation - shop.items[lot.item].first_operation
    return branch(key, -1 - step) if step else key


@inlined
def _finish(shop: ShopArrays, state: State, j: int, now: float) -> None:
    """Book a lot to stock. Customers are served first, then the lots that wait for it."""
    lot, clock, seen = state.lots[j], state.clock[0], state.seen
    i, item, offset = lot.item, shop.items[lot.item], max(0, lot.due - clock.period)
    charge(shop, state, i, now)
    seen.stock[i] += lot.quantity * item.good_share
    seen.wip[i] = less(seen.wip[i], lot.quantity, item.tolerance)
    if offset < seen.receipts.shape[1]:
        seen.receipts[i, offset] = less(seen.receipts[i, offset], lot.quantity * item.good_share, item.tolerance)
    lot.stage, lot.next, clock.free_lot = FREE, clock.free_lot, j
    clock.open_lots -= 1
    if state.inventory[i].first_order != NONE:
        ship(shop, state, i, now, lot.serial)
    while True:
        ready = take_ready_lot(shop, state, i)
        if ready == NONE:
            return
        state.lots[ready].freed_by = lot.serial
        enter(shop, state, ready, now)
