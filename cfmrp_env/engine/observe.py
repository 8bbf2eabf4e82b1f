"""From the state to the observation. Nothing that lies ahead may show: no update, setup draw or repair time."""

from ..jit import Record, inlined
from ..observation import Observation
from ..shop.arrays import ShopArrays
from .state import NONE, State


@inlined
def observe(shop: ShopArrays, state: State, seen: Observation) -> None:
    """Fill `seen`, whose forecast is the state's own array."""
    now = state.clock[0].period
    seen.period[0] = now
    for i in range(len(shop.items)):
        for k in range(seen.receipts.shape[1]):
            seen.receipts[i, k] = 0.0
        inventory = state.inventory[i]
        seen.stock[i], seen.wip[i] = inventory.stock, inventory.wip
        seen.backlog[i], seen.oldest_order[i] = inventory.backlog, inventory.oldest_order
        seen.owed[i] = seen.waiting[i] = seen.processed[i] = seen.pending_setups[i] = 0.0
    for i in range(len(shop.items)):
        j = state.inventory[i].waiting
        while j != NONE:
            _see_waiting_lot(shop, seen, state.lots[j], now)
            j = state.lots[j].next
    for m in range(len(state.workplaces)):
        _see_queue(shop, state, seen, m, now)


@inlined
def _see_waiting_lot(shop: ShopArrays, seen: Observation, lot: Record, now: int) -> None:
    item = shop.items[lot.item]
    seen.receipts[lot.item, max(0, lot.due - now)] += lot.quantity
    seen.waiting[lot.item] += lot.quantity
    seen.pending_setups[lot.item] += item.delivery_time == 0
    for line in range(item.first_component, item.end_component):
        link = shop.components[line]
        seen.owed[link.item] += link.quantity * lot.quantity


@inlined
def _see_queue(shop: ShopArrays, state: State, seen: Observation, m: int, now: int) -> None:
    place, is_machine = state.workplaces[m], m < len(shop.machines)
    minutes = 0.0
    j = place.first
    while j != NONE:
        lot = state.lots[j]
        item = shop.items[lot.item]
        seen.receipts[lot.item, max(0, lot.due - now)] += lot.quantity
        if is_machine and j == place.first:
            remaining = lot.end - max(now, place.repaired_at)
            if remaining < lot.run_time:
                seen.processed[lot.item] = lot.quantity * (1 - remaining / lot.run_time)
            else:
                minutes += max(0.0, item.setup_time - (now - lot.started) * shop.machines[m].capacity)
            minutes += item.unit_time * (lot.quantity - seen.processed[lot.item])
        elif is_machine:
            seen.pending_setups[lot.item] += 1
            minutes += item.setup_time + item.unit_time * lot.quantity
        j = lot.next
    if is_machine:
        seen.machine_work[m] = minutes
