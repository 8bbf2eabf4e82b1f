"""A plan's orders in the engine: once at mean times, and many times with the plant's random times and breakdowns."""

from typing import Any, NamedTuple

import numpy as np

from cfmrp_env.engine.dynamics import open_period, run_period
from cfmrp_env.engine.lots import release_lot
from cfmrp_env.engine.start import Origin, start
from cfmrp_env.engine.state import LOT, TARDINESS, TIME_TOLERANCE, DemandArrays, State
from cfmrp_env.engine.stock import take_order
from cfmrp_env.jit import kernel, pack
from cfmrp_env.shop.arrays import ALWAYS_THERE, NONE, ShopArrays

from .lots import Decision
from .today import RELEASED, Today, repacked

OVERTIME = 200  # periods after the plan's last, in which late orders can still finish
LOT_RUNS, FEWEST_RUNS, MOST_RUNS = 4_000_000, 20, 1_000  # lots × runs, and the bounds on the runs


class Run(NamedTuple):
    """Times are periods from now, and infinite for what never happens. The arrays after `orders` follow them."""

    orders: np.ndarray  # the released ones, and then the firm and planned ones in their order of release
    ready: np.ndarray  # released, and all components are there
    end: np.ndarray
    queued: np.ndarray  # over all its steps
    queued_at: np.ndarray  # the machine with its longest queue
    waits_for: np.ndarray  # the order of the component that came last, or NONE if none was late
    steps: np.ndarray  # LOT: each finished step on a machine; `serial` is the row in `orders`
    ships: np.ndarray  # of each of today's `customers`
    ships_with: np.ndarray  # the order that it waited for, or NONE
    cost: float  # of the plan's periods, and of lateness after them
    last_period: int


class _Script(NamedTuple):
    lots: np.ndarray  # ORDER, by release
    customers: np.ndarray  # DEMAND, by due date
    places: np.ndarray  # the next of each


def run_of(today: Today, decision: Decision) -> Run:
    shop, orders, origin, script = _prepare(today, decision)
    items, machines = shop.items.copy(), shop.machines.copy()
    items[["setup_spread", "unit_time_spread", "delivery_spread"]], machines["mtbf"] = 0.0, np.inf
    shop, run = repacked(shop, items=items, machines=machines), today.simulation
    visits, cost, period = [np.zeros(0, LOT)], 0.0, 0
    last = max(today.periods, script.lots["release"].max(initial=0) + 1)
    while period < last or (run.state.clock[0]["open_lots"] and period < last + OVERTIME):
        total = _play(shop, run.demand, run.packed, origin, script, period, period + 1)
        cost += total if period < today.periods else run.state.tally[TARDINESS]
        visits.append(run.state.visits[: run.state.clock[0]["visits"]].copy())
        period += 1

    steps = np.concatenate(visits)
    for column in "entered", "started", "end":
        steps[column] = _whole_if_nearly(steps[column])
    lot, operation = steps["serial"], today.arrays.operations[steps["operation"]]
    ready, end, waits_for = np.full(len(orders), np.inf), np.full(len(orders), np.inf), np.full(len(orders), NONE)
    ready[lot[::-1]], waits_for[lot] = steps["entered"][::-1], steps["freed_by"]
    holder = np.where(operation["holder"] == NONE, steps["workplace"], operation["holder"])
    is_last = (steps["operation"] + 1 == today.items["end_operation"][steps["item"]]) & (holder == steps["workplace"])
    end[lot[is_last]] = steps["end"][is_last]
    queue, queued_at = steps["started"] - steps["entered"], np.full(len(orders), NONE)
    by_queue = np.argsort(queue, kind="stable")
    queued_at[lot[by_queue]] = operation["machine"][by_queue]
    shipments = run.state.shipments[: len(today.customers)]
    on_machines = steps[steps["workplace"] < len(run.seen.set_up_for)]
    ships, ships_with = _whole_if_nearly(shipments["time"]), shipments["freed_by"].copy()
    queued = np.bincount(lot, queue, len(orders))
    return Run(orders, ready, end, queued, queued_at, waits_for, on_machines, ships, ships_with, cost, period)


def on_time_shares(today: Today, decision: Decision, seed: int, runs: int | None) -> tuple[np.ndarray, int]:
    """For each of today's `customers`, the share of runs in which it ships when due; and the number of runs."""
    shop, orders, origin, script = _prepare(today, decision)
    spreads = shop.items["setup_spread"] * shop.items["setup_time"].astype(bool) + shop.items["unit_time_spread"]
    spreads += shop.items["delivery_spread"]
    has_steps = today.items["end_operation"] - today.items["first_operation"] > 1
    is_random = (spreads + shop.items["setup_spread"] * has_steps).any() or np.isfinite(shop.machines["mtbf"]).any()
    size = len(orders) + len(today.customers) + today.periods * len(today.names) // 10
    runs = (runs or int(np.clip(LOT_RUNS // max(1, size), FEWEST_RUNS, MOST_RUNS))) if is_random else 1
    run, on_time = today.simulation, np.zeros(len(today.customers))
    for replication in range(runs):
        run.name_run(seed, replication)
        _play(shop, run.demand, run.packed, origin, script, 0, today.periods)
        on_time += run.state.shipments["time"][: len(on_time)] <= today.customers["due"] + TIME_TOLERANCE
    return on_time / runs, runs


def _prepare(today: Today, decision: Decision) -> tuple[Any, np.ndarray, Origin, _Script]:
    orders = np.concatenate([today.open_orders, decision.lots])
    orders = orders[today.items["kind"][orders["item"]] != ALWAYS_THERE]
    is_released, later = orders["status"] == RELEASED, orders[orders["status"] != RELEASED]
    later = later[np.argsort(later["release"], kind="stable")]
    run = today.simulation
    origin = repacked(run.origin_of(today.snapshot(orders[is_released])), has_lots=True)
    run.reserve(len(orders) + 1, len(today.customers) + 1, len(today.customers))
    script = pack(_Script(later, today.customers, np.zeros(2, np.int64)))
    return run.shop, np.concatenate([orders[is_released], later]), origin, script


@kernel
def _play(
    shop: ShopArrays, demand: DemandArrays, state: State, origin: Origin, script: _Script, first: int, end: int
) -> float:
    """Run from period `first`, and return the cost."""
    places, cost = script.places, 0.0
    if first == 0:
        start(shop, demand, state, origin)
        places[0] = places[1] = 0
    for period in range(first, end):
        while places[1] < len(script.customers) and script.customers[places[1]].due == period:
            order, shipment = script.customers[places[1]], state.shipments[places[1]]
            take_order(shop, state, order.item, order.quantity, period, places[1])
            shipment.time = period if state.inventory[order.item].first_order == NONE else np.inf
            shipment.freed_by = NONE
            places[1] += 1
        open_period(shop, state)
        while places[0] < len(script.lots) and script.lots[places[0]].release == period:
            lot = script.lots[places[0]]
            release_lot(shop, state, lot.item, lot.quantity, lot.due)
            places[0] += 1
        cost += run_period(shop, state)
    return cost


def _whole_if_nearly(times: np.ndarray) -> np.ndarray:
    """Lots that fill their period exactly are on time."""
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(times - times.round()) <= 2 * TIME_TOLERANCE, times.round(), times)
