"""A lot's life: it is released, waits for components, passes its machine and is booked to stock."""

import numpy as np

from ..demand.evolution import DemandArrays
from ..jit import inlined, subroutine
from ..shop.arrays import NO_MACHINE, ShopArrays
from .machines import draw_times, enqueue
from .state import ALLOWANCE, LOTS, NONE, State
from .stock import charge, ship


@inlined
def release(shop: ShopArrays, state: State, lots: np.ndarray) -> None:
    """Release a matrix of lots, items × due offset, in order of due date and then item."""
    _recycle_finished(state)
    now = float(state.clock[0].period)
    for offset in range(lots.shape[1]):
        for i in range(lots.shape[0]):
            if lots[i, offset] > 0 and shop.items[i].machine != NO_MACHINE:
                j = _new_lot(shop, state, i, lots[i, offset], offset)
                # Lots that already wait lack components, and releases bring none, so only the new lot can enter.
                if _has_components(shop, state, j):
                    _enter(shop, state, j, now)
                else:
                    _wait(state, j)


@inlined
def finish(shop: ShopArrays, demand: DemandArrays, state: State, j: int, now: float, partial: bool) -> None:
    """Book a lot to stock. Customers are served first, then the lots that wait for it."""
    lot, clock = state.lots[j], state.clock[0]
    inventory = state.inventory[lot.item]
    charge(shop, state, lot.item, now)
    inventory.stock += lot.quantity
    inventory.wip -= lot.quantity
    if inventory.wip < shop.items[lot.item].tolerance:
        inventory.wip = 0.0
    lot.next = clock.finished
    clock.finished = j
    clock.open_lots -= 1
    ship(shop, demand, state, lot.item, partial)
    ready = _take_ready_lot(shop, state, lot.item)
    while ready != NONE:
        _enter(shop, state, ready, now)
        ready = _take_ready_lot(shop, state, lot.item)


@inlined
def _recycle_finished(state: State) -> None:
    clock = state.clock[0]
    while clock.finished != NONE:
        j = clock.finished
        clock.finished = state.lots[j].next
        state.lots[j].next = clock.free
        clock.free = j


@inlined
def _new_lot(shop: ShopArrays, state: State, i: int, quantity: float, offset: int) -> int:
    clock, inventory = state.clock[0], state.inventory[i]
    j = clock.free
    if j == NONE:
        j = clock.lots_used
        clock.lots_used += 1
    else:
        clock.free = state.lots[j].next
    lot = state.lots[j]
    lot.item, lot.quantity = i, quantity
    lot.released, lot.due = clock.period, clock.period + offset
    draw_times(shop, clock.run, lot, inventory.lots_released)
    inventory.lots_released += 1
    clock.open_lots += 1
    state.tally[LOTS] += 1
    state.tally[ALLOWANCE] += offset
    return j


@inlined
def _has_components(shop: ShopArrays, state: State, j: int) -> bool:
    lot = state.lots[j]
    item = shop.items[lot.item]
    for line in range(item.first_component, item.end_component):
        link = shop.components[line]
        if state.inventory[link.item].stock < link.quantity * lot.quantity - shop.items[link.item].tolerance:
            return False
    return True


@inlined
def _enter(shop: ShopArrays, state: State, j: int, now: float) -> None:
    lot = state.lots[j]
    item = shop.items[lot.item]
    for line in range(item.first_component, item.end_component):
        link = shop.components[line]
        charge(shop, state, link.item, now)
        inventory = state.inventory[link.item]
        inventory.stock = max(0.0, inventory.stock - link.quantity * lot.quantity)
    charge(shop, state, lot.item, now)
    state.inventory[lot.item].wip += lot.quantity
    enqueue(shop, state, j, now)


@subroutine
def _wait(state: State, j: int) -> None:
    lot = state.lots[j]
    before, after = NONE, state.inventory[lot.item].waiting
    while after != NONE and state.lots[after].due <= lot.due:
        before, after = after, state.lots[after].next
    lot.next = after
    _link(state, lot.item, before, j)


@inlined
def _take_ready_lot(shop: ShopArrays, state: State, component: int) -> int:
    """Unlink the first lot, by due date and then item, that waited for `component` and now has all it needs."""
    best = before_best = NONE
    for line in range(shop.items[component].first_parent, shop.items[component].end_parent):
        before, j = NONE, state.inventory[shop.parents[line].item].waiting
        while j != NONE and not _has_components(shop, state, j):
            before, j = j, state.lots[j].next
        if j != NONE and (best == NONE or state.lots[j].due < state.lots[best].due):
            best, before_best = j, before
    if best != NONE:
        _link(state, state.lots[best].item, before_best, state.lots[best].next)
    return best


@inlined
def _link(state: State, i: int, before: int, j: int) -> None:
    """Make lot `j` follow `before` among an item's waiting lots."""
    if before == NONE:
        state.inventory[i].waiting = j
    else:
        state.lots[before].next = j
