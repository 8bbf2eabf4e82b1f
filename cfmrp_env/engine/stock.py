"""Stock, customer orders, and the costs that they run up."""

from ..jit import CHECKED, inlined, kernel
from ..jit.pointers import prefetch
from ..shop.arrays import ALWAYS_THERE, NONE, ShopArrays
from .audit import book_order
from .state import COMPONENT_STOCK, COMPONENT_WIP, FGI, LOST_SALES, SETUP_COST, TARDINESS, WIP, DemandArrays, State


@inlined
def charge(shop: ShopArrays, state: State, i: int, now: float) -> None:
    """Book an item's costs up to now. Call it before its stock, WIP or backlog changes."""
    item, seen, elapsed = shop.items[i], state.seen, now - state.inventory[i].costed_until
    state.inventory[i].costed_until = now
    holding, wip = elapsed * item.holding_cost * seen.stock[i], elapsed * item.wip_cost * seen.wip[i]
    tardiness = elapsed * item.tardiness_cost * seen.backlog[i]
    state.tally[COMPONENT_STOCK if item.level else FGI] += holding
    state.tally[COMPONENT_WIP if item.level else WIP] += wip
    state.tally[TARDINESS] += tardiness
    state.item_costs[i] += holding + wip + tardiness


@inlined
def pay_setup(state: State, i: int, cost: float) -> None:
    state.tally[SETUP_COST] += cost
    state.item_costs[i] += cost


@inlined
def charge_losses(shop: ShopArrays, demand: DemandArrays, state: State) -> float:
    """The step that ends as an order is lost pays for it, since a run's last step has none after it."""
    total = 0.0
    for i in demand.customers:
        cost, state.inventory[i].lost = state.inventory[i].lost * shop.items[i].lost_sale_cost, 0.0
        state.item_costs[i] += cost
        total += cost
    state.tally[LOST_SALES] = total
    state.totals[LOST_SALES] += total
    return total


@inlined
def lose_or_take_order(shop: ShopArrays, state: State, i: int, quantity: float) -> bool:
    """A new order falls due. Return whether all of it ships at once."""
    clock, inventory, item, kept = state.clock[0], state.inventory[i], shop.items[i], quantity
    if shop.has_extras and item.loses_sales and item.kind != ALWAYS_THERE:
        free = state.seen.stock[i] if inventory.first_order == NONE else 0.0
        if free < quantity - item.tolerance:
            kept = free if clock.partial_shipments else 0.0
            inventory.lost += quantity - kept
    if kept > 0:
        take_order(shop, state, i, kept, clock.period, NONE)
    return kept == quantity and inventory.first_order == NONE


@inlined
def take_order(shop: ShopArrays, state: State, i: int, quantity: float, due: int, number: int) -> None:
    """An order falls due. It ships at once, or joins the backlog."""
    clock, inventory, seen = state.clock[0], state.inventory[i], state.seen
    if CHECKED:
        book_order(state, i, quantity)
    if shop.items[i].kind == ALWAYS_THERE:
        return
    if inventory.first_order == NONE and seen.stock[i] >= quantity - shop.items[i].tolerance:
        seen.stock[i] = max(0.0, seen.stock[i] - quantity)
        return
    n = clock.free_order
    if n == NONE:
        n, clock.orders_used = clock.orders_used, clock.orders_used + 1
    else:
        clock.free_order = state.orders[n].next
    order = state.orders[n]
    order.item, order.quantity, order.due, order.number, order.next = i, quantity, due, number, NONE
    clock.open_orders += 1
    seen.backlog[i] += quantity
    if inventory.first_order == NONE:
        inventory.first_order = n
        _ship_in_part(state, i)
    else:
        state.orders[inventory.last_order].next = n
    inventory.last_order = n


@kernel
def ship(shop: ShopArrays, state: State, i: int, now: float, freed_by: int) -> None:
    """Ship an item's backlog, oldest first, as far as its stock goes."""
    clock, inventory, seen = state.clock[0], state.inventory[i], state.seen
    while seen.stock[i] >= state.orders[inventory.first_order].quantity - shop.items[i].tolerance:
        n, order = inventory.first_order, state.orders[inventory.first_order]
        seen.stock[i] = max(0.0, seen.stock[i] - order.quantity)
        inventory.first_order, order.next, clock.free_order = order.next, clock.free_order, n
        clock.open_orders -= 1
        prefetch(state.orders, inventory.first_order)
        if order.number != NONE:
            state.shipments[order.number].time, state.shipments[order.number].freed_by = now, freed_by
        if inventory.first_order == NONE:
            seen.backlog[i] = seen.oldest_order[i] = 0.0
            return
        # The newest order is the whole backlog; saying so drops the rounding errors of a long wait.
        rest = 0.0 if inventory.first_order == inventory.last_order else seen.backlog[i] - order.quantity
        seen.backlog[i] = max(rest, state.orders[inventory.first_order].quantity)
    _ship_in_part(state, i)


@inlined
def _ship_in_part(state: State, i: int) -> None:
    """Stock falls short of the oldest order."""
    order, seen = state.orders[state.inventory[i].first_order], state.seen
    if state.clock[0].partial_shipments:
        order.quantity -= seen.stock[i]
        seen.backlog[i] -= seen.stock[i]
        seen.stock[i] = 0.0
    seen.oldest_order[i] = order.quantity
