"""The start of a run, and one step from time t to t + 1."""

from typing import NamedTuple

import numpy as np

from ..demand.evolution import DemandArrays, forecast_at
from ..draws import branch
from ..jit import inlined, subroutine
from ..shop.arrays import ShopArrays
from .lots import finish, release
from .machines import clear_workplaces, count_busy_time, handle_event
from .state import FGI, MOMENT, NONE, ON_TIME, ORDERS, TARDINESS, State
from .stock import charge, roll_forecasts, take_orders

TIME_TOLERANCE = 1e-9  # periods; a lot that fills its period exactly is on time


class Terms(NamedTuple):
    periods: int
    partial_shipments: bool


@subroutine
def start(shop: ShopArrays, demand: DemandArrays, terms: Terms, state: State) -> None:
    """Begin the run that the clock's seed and replication name."""
    clock = state.clock[0]
    clock.run = branch(clock.seed, clock.replication)
    clock.period = clock.open_lots = clock.lots_used = 0
    clock.free = clock.finished = NONE
    for i in range(len(shop.items)):
        inventory = state.inventory[i]
        inventory.stock = shop.items[i].on_hand
        inventory.wip = inventory.backlog = inventory.oldest_order = inventory.costed_until = 0.0
        inventory.waiting, inventory.lots_released = NONE, 0
    for i in demand.customers:
        for k in range(state.forecast.shape[1]):
            state.forecast[i, k] = forecast_at(demand, clock.run, i, k, k)
    state.tally[:] = 0.0
    state.totals[:] = 0.0
    clear_workplaces(shop, state)
    take_orders(shop, demand, state, terms.partial_shipments)


@inlined
def step(shop: ShopArrays, demand: DemandArrays, terms: Terms, state: State, lots: np.ndarray) -> float:
    """Release `lots`, run the shop for a period, and take the next orders. Return the period's cost."""
    clock, tally = state.clock[0], state.tally
    tally[:] = 0.0
    tally[ORDERS], tally[ON_TIME] = clock.orders, clock.orders_on_time
    release(shop, state, lots)

    end = clock.period + 1.0
    while state.workplaces[state.calendar[1]].next_event <= end + TIME_TOLERANCE:
        m = state.calendar[1]
        now = min(state.workplaces[m].next_event, end)
        j = handle_event(shop, state, m, now)
        if j != NONE:
            finish(shop, demand, state, j, now, terms.partial_shipments)

    cost = _close_period(shop, state, end)
    roll_forecasts(demand, state)
    take_orders(shop, demand, state, terms.partial_shipments)
    return cost


@inlined
def _close_period(shop: ShopArrays, state: State, end: float) -> float:
    for i in range(len(shop.items)):
        charge(shop, state, i, end)
        state.inventory[i].lots_released = 0
    for m in range(len(shop.machines)):
        count_busy_time(shop, state, m, end)
    clock, tally = state.clock[0], state.tally
    tally[MOMENT] = tally[TARDINESS] * clock.period
    for column in range(len(tally)):
        state.totals[column] += tally[column]
    clock.period += 1
    cost = 0.0
    for kind in range(FGI, TARDINESS + 1):
        cost += tally[kind]
    return cost
