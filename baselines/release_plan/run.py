"""A plan's orders in the engine, at mean times."""

from typing import Any, NamedTuple

import numpy as np

from cfmrp_env.engine.dynamics import open_period, run_period
from cfmrp_env.engine.lots import release_lot
from cfmrp_env.engine.start import Origin, start
from cfmrp_env.engine.state import TARDINESS, DemandArrays, State
from cfmrp_env.engine.stock import take_order
from cfmrp_env.jit import kernel, pack, record_type
from cfmrp_env.plant.kits import Kits
from cfmrp_env.shop.arrays import ALWAYS_THERE, NONE, ShopArrays

from .clock import OVERTIME
from .lots import Decision
from .today import FIRM, RELEASED, Today, repacked, table_of

STEP = record_type(  # of the engine's LOT
    **dict.fromkeys(["serial", "item", "operation", "workplace", "freed_by"], np.int32),
    **dict.fromkeys(["entered", "started", "end", "mean_setup"], float),
)
RELEASE = record_type(item=np.int64, quantity=float, tick=np.int64, due=np.int64, delivery_time=float)


class Run(NamedTuple):
    """Times are periods from now, and infinite for what never happens. The arrays after `orders` follow them."""

    orders: np.ndarray  # the released ones, and then the firm and planned ones in their order of release
    ready: np.ndarray  # released, and all components are there
    end: np.ndarray
    end_tick: np.ndarray  # the first whose customers it is in time for
    queued: np.ndarray  # over all its steps, in working time
    queued_at: np.ndarray  # the machine with its longest queue
    waits_for: np.ndarray  # the order of the component that came last, or NONE if none was late
    steps: np.ndarray  # STEP: each finished step on a machine; `serial` is the row in `orders`
    parts: np.ndarray  # DEMAND: what ships for today's `customers`, whose row is the `number`
    ships: np.ndarray  # of each of today's `customers`; a forecast that was left out counts as on time
    ship_tick: np.ndarray
    is_late: np.ndarray
    ships_with: np.ndarray  # the order that it waited for, or NONE
    cost: float  # of the plan's periods, and of lateness after them
    last_period: int


class _Script(NamedTuple):
    lots: np.ndarray  # RELEASE
    customers: np.ndarray  # DEMAND
    places: np.ndarray  # the next of each


class Player:
    """Runs a plan's lots against some demand. It has its own copy of the shop's arrays."""

    def __init__(self, today: Today, decision: Decision, demand: np.ndarray) -> None:
        self._today, clock, run = today, today.clock, today.simulation
        orders = np.concatenate([today.open_orders, decision.lots])
        orders = orders[today.items["kind"][orders["item"]] != ALWAYS_THERE]
        released, later = orders[orders["status"] == RELEASED], orders[orders["status"] != RELEASED]
        later = later[np.argsort(later["release"], kind="stable")]
        self.orders, self.shop = np.concatenate([released, later]), repacked(run.shop, **clock.ticking(run.shop))
        self._origin = repacked(run.origin_of(today.snapshot(released)), has_lots=True)
        run.reserve(len(orders) + 1, len(demand) + 1, len(demand))
        ticks, dues = clock.start_of(later["release"]), today.due_ticks(later)
        lead_times = today.items["delivery_time"][later["item"]].astype(int)
        # Months differ in length, and a firm purchase comes on its own day.
        is_own_day = (later["status"] == FIRM) & (clock.period_of(dues) == later["release"] + lead_times)
        arrivals = np.where(is_own_day, dues, clock.start_of(later["release"] + lead_times))
        takes = np.where(ticks, arrivals - ticks, np.maximum(arrivals, clock.after_today(lead_times)))
        lots = table_of(
            RELEASE, item=later["item"], quantity=later["quantity"], tick=ticks, due=dues, delivery_time=takes
        )
        self._rows = np.argsort(demand["tick"].clip(0), kind="stable")
        self._script = pack(_Script(lots, demand[self._rows], np.zeros(2, np.int64)))
        self._items, self._ticks = demand["item"], demand["tick"].clip(0)

    def play(self, first: int, end: int, quantities: np.ndarray | None = None) -> float:
        """From tick `first`, perhaps with other quantities of the demand. Return the cost."""
        if quantities is not None:
            self._script.customers["quantity"] = quantities[self._rows]
        run = self._today.simulation
        return _play(self.shop, run.demand, run.packed, self._origin, self._script, first, end)

    def shipments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of each row of the demand: the time and the tick in which it ships, and the order that it waited for."""
        found = np.empty_like(shipped := self._today.simulation.state.shipments[: len(self._rows)])
        found[self._rows] = shipped
        ticks = self._today.clock.ready_ticks(found["time"], self._today.takes_work[self._items])
        return found["time"], np.maximum(ticks, self._ticks), found["freed_by"]


def run_of(today: Today, decision: Decision, with_forecasts: bool = False) -> Run:
    """The forecasts that yield to orders take no stock, unless it runs `with_forecasts`."""
    parts, clock, run, customers = parts_of(today, decision), today.clock, today.simulation, today.customers
    shipped = parts if with_forecasts else parts[~today.yields[parts["number"]]]
    player = Player(today, decision, shipped)
    player.shop.items[["setup_spread", "unit_time_spread", "delivery_spread"]] = 0.0
    player.shop.machines["mtbf"] = np.inf
    orders, visits, cost, tick = player.orders, [np.zeros(0, STEP)], 0.0, 0
    last = max(today.periods, orders["release"].max(initial=0) + 1)
    planned, end, limit = clock.start_of(np.array([today.periods, last, last + OVERTIME])).tolist()
    while tick < end or (run.state.clock[0]["open_lots"] and tick < limit):
        total = player.play(tick, tick + 1)
        cost += total if tick < planned else run.state.tally[TARDINESS]
        visits.append(run.state.visits[: run.state.clock[0]["visits"]][list(STEP.names or ())].astype(STEP))
        tick += 1

    steps, visits = np.concatenate(visits), []
    lot, operations = steps["serial"], today.arrays.operations
    holder = np.where((holder := operations["holder"][steps["operation"]]) == NONE, steps["workplace"], holder)
    is_last = (steps["operation"] + 1 == today.items["end_operation"][steps["item"]]) & (holder == steps["workplace"])
    ready, ends, waits_for = np.full(len(orders), np.inf), np.full(len(orders), np.inf), np.full(len(orders), NONE)
    ends[lot[is_last]] = steps["end"][is_last]
    for column in "entered", "started", "end":
        steps[column] = clock.in_periods(steps[column])
    ready[lot[::-1]], waits_for[lot] = steps["entered"][::-1], steps["freed_by"]
    queue = clock.working_time(steps["started"]) - clock.working_time(steps["entered"])
    by_queue, queued_at = np.argsort(queue, kind="stable"), np.full(len(orders), NONE)
    queued_at[lot[by_queue]] = operations["machine"][steps["operation"][by_queue]]
    finished = clock.in_periods(ends), clock.ready_ticks(ends, today.takes_work[orders["item"]])
    progress = ready, *finished, np.bincount(lot, queue, len(orders)), queued_at, waits_for

    times, ticks, freed_by = player.shipments()
    ships, ship_tick = np.tile(customers["tick"].clip(0).astype(float), (2, 1))
    ships_with, rows = np.full(len(customers), NONE), np.lexsort((times, ticks))  # a kit's last part decides
    for own, of_parts in (ships, times), (ship_tick, ticks), (ships_with, freed_by):
        own[shipped["number"][rows]] = of_parts[rows]
    shipping = clock.in_periods(ships), ship_tick, ship_tick > customers["tick"], ships_with
    on_machines = steps[steps["workplace"] < len(run.seen.set_up_for)]
    return Run(orders, *progress, on_machines, parts, *shipping, cost, int(clock.period_of(tick - 1)) + 1)


def parts_of(today: Today, decision: Decision) -> np.ndarray:
    """Today's customers, with each kit as its components. A kit's own stock goes to the orders first."""
    parts, index = today.customers.copy(), today.shop.item_index
    parts["number"] = np.arange(len(parts))
    if not (is_kit := today.is_phantom[parts["item"]]).any():
        return parts
    kits, stock = Kits(today.shop.items, today.shop.bom), dict(zip(today.names, today.on_hand.tolist(), strict=True))
    taken = today.needs(np.concatenate([decision.lots, today.firm_orders]), today.periods)
    before, rows = np.minimum(taken.cumsum(axis=1) - taken, today.on_hand[:, None]), list[Any]()
    for i, quantity, due, *rest in parts[is_kit][np.argsort(today.yields[is_kit], kind="stable")].tolist():
        name = today.names[i]
        stock[name] -= (gone := min(stock[name], before[i, due]))  # to the lots of its parents
        rows += [(index[part], units, due, *rest) for part, units in kits.parts(name, quantity, stock).items()]
        stock[name] += gone
    parts = np.concatenate([parts[~is_kit], np.array(rows, parts.dtype)])
    return parts[np.argsort(parts["number"], kind="stable")]


@kernel
def _play(
    shop: ShopArrays, demand: DemandArrays, state: State, origin: Origin, script: _Script, first: int, end: int
) -> float:
    places, cost = script.places, 0.0
    if first == 0:
        start(shop, demand, state, origin)
        places[0] = places[1] = 0
    for tick in range(first, end):
        while places[1] < len(script.customers) and script.customers[places[1]].tick <= tick:
            order, shipment = script.customers[places[1]], state.shipments[places[1]]
            take_order(shop, state, order.item, order.quantity, tick, places[1])
            shipment.time = tick if state.inventory[order.item].first_order == NONE else np.inf
            shipment.freed_by = NONE
            places[1] += 1
        open_period(shop, state)
        while places[0] < len(script.lots) and script.lots[places[0]].tick == tick:
            lot = script.lots[places[0]]
            item = shop.items[lot.item]
            usual, item.delivery_time = item.delivery_time, lot.delivery_time
            release_lot(shop, state, lot.item, lot.quantity, lot.due)
            item.delivery_time = usual
            places[0] += 1
        cost += run_period(shop, state)
    return cost
