"""Stock, customer orders, and the costs that they run up."""

from ..demand.evolution import DemandArrays, forecast_at, revise
from ..jit import inlined
from ..shop.arrays import NO_MACHINE, ShopArrays
from .state import COMPONENT_STOCK, COMPONENT_WIP, FGI, TARDINESS, WIP, State


@inlined
def charge(shop: ShopArrays, state: State, i: int, now: float) -> None:
    """Book an item's costs up to now. Call it before its stock, WIP or backlog changes."""
    item, inventory = shop.items[i], state.inventory[i]
    elapsed = now - inventory.costed_until
    if elapsed == 0:
        return
    inventory.costed_until = now
    state.tally[COMPONENT_STOCK if item.level else FGI] += elapsed * item.holding_cost * inventory.stock
    state.tally[COMPONENT_WIP if item.level else WIP] += elapsed * item.wip_cost * inventory.wip
    state.tally[TARDINESS] += elapsed * item.tardiness_cost * inventory.backlog


@inlined
def ship(shop: ShopArrays, demand: DemandArrays, state: State, i: int, partial: bool) -> None:
    """Ship an item's orders, oldest first, as far as its stock goes."""
    inventory, clock = state.inventory[i], state.clock[0]
    while inventory.backlog > 0 and inventory.stock >= inventory.oldest_order - shop.items[i].tolerance:
        inventory.stock = max(0.0, inventory.stock - inventory.oldest_order)
        remaining = inventory.backlog - inventory.oldest_order
        inventory.oldest_order = 0.0
        while inventory.oldest_order == 0 and inventory.oldest_due < clock.period:
            inventory.oldest_due += 1
            inventory.oldest_order = forecast_at(demand, clock.run, i, inventory.oldest_due, 0)
        # The newest order is the whole backlog; saying so drops the rounding errors of a long wait.
        is_newest = inventory.oldest_due == clock.period or inventory.oldest_order == 0
        inventory.backlog = inventory.oldest_order if is_newest else max(remaining, inventory.oldest_order)
    if partial and inventory.backlog > 0:
        inventory.oldest_order -= inventory.stock
        inventory.backlog -= inventory.stock
        inventory.stock = 0.0


@inlined
def roll_forecasts(demand: DemandArrays, state: State) -> None:
    """Bring every order one period nearer, with the updates that arrive."""
    clock = state.clock[0]
    for i in demand.customers:
        for k in range(demand.window):
            state.forecast[i, k] = state.forecast[i, k + 1]
        state.forecast[i, demand.window] = demand.mean[i]
        for k in demand.revised_at:
            state.forecast[i, k] = revise(demand, clock.run, i, clock.period + k, k, float(state.forecast[i, k]))


@inlined
def take_orders(shop: ShopArrays, demand: DemandArrays, state: State, partial: bool) -> None:
    """The orders due now leave the forecast and join the backlog, or ship at once."""
    clock = state.clock[0]
    clock.orders = clock.orders_on_time = 0
    for i in demand.customers:
        inventory, quantity = state.inventory[i], state.forecast[i, 0]
        state.forecast[i, 0] = 0.0
        if quantity == 0:
            continue
        if shop.items[i].machine != NO_MACHINE:
            if inventory.backlog == 0:
                inventory.oldest_order, inventory.oldest_due = quantity, clock.period
            inventory.backlog += quantity
            ship(shop, demand, state, i, partial)
        clock.orders += 1
        clock.orders_on_time += inventory.backlog == 0
