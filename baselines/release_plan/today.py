"""Today's state of a plant as arrays, and as the observation that a policy expects."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cfmrp_env import Forecasts, InputError, LateOrder, Scenario, Snapshot
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.engine.snapshots import open_lots
from cfmrp_env.engine.state import RUNNING
from cfmrp_env.jit import pack, record_type
from cfmrp_env.mrp.records import lots_in
from cfmrp_env.plant import Plant
from cfmrp_env.plant.plant import Facts
from cfmrp_env.scenario import MIN_HORIZON
from cfmrp_env.shop.arrays import ALWAYS_THERE, MADE, PHANTOM, shop_arrays
from cfmrp_env.support.checks import MAX_HORIZON, MAX_PERIODS, nearest, whole

from .changes import Listed
from .clock import Clock

PERIODS_WITHOUT_FORECAST = 13
MAX_ITEM_PERIODS = 5_000_000
EARLY = 2
RELEASED, FIRM, PLANNED = range(3)
ORDER = record_type(
    item=np.int64,
    quantity=float,  # as started
    release=np.int64,
    due=np.int64,
    status=np.int64,
    number=np.int64,  # its place among the plant's open orders, or in the plan's releases
)
DEMAND = record_type(
    item=np.int64,
    quantity=float,
    due=np.int64,
    tick=np.int64,  # of its own date, which may have passed
    number=np.int64,  # among the plant's customer orders
)
FORECAST, SHORTAGE, UNNUMBERED, RETURN = -1, -2, -3, -4  # numbers of demand that is not among them


class Today:
    """Period 0 is now. Arrays follow the order of the shop's items. `previous` are the tables of an earlier plan."""

    def __init__(self, plant: Plant, periods: int | None, early: int = EARLY, previous: Listed | None = None) -> None:
        self.plant, self.shop, self.early = plant, plant.shop, whole("early", early, 0, MAX_HORIZON)
        self.arrays, self.previous = shop_arrays(self.shop), previous
        self.items, self.names = self.arrays.items, list(self.shop.item_index)
        self.facts = [plant.facts.get(name, Facts()) for name in self.names]
        self.is_made, self.is_phantom = self.items["kind"] == MADE, self.items["kind"] == PHANTOM
        self.is_bought = ~self.is_made & [facts.make_or_buy != "make" for facts in self.facts]
        self.takes_work = (
            self.items["unit_time"] + self.items["setup_time"] + self.items["other_work"] + self.items["waits"] > 0
        )
        # The engine takes what is bought without a lead time to be always there. A plan still orders it.
        self.is_instant = (self.items["kind"] == ALWAYS_THERE) & [item.lead_time == 0 for item in self.shop.items]
        self.is_planned = (self.items["kind"] != ALWAYS_THERE) | self.is_instant
        self.is_stocked = self.is_planned & ~self.is_instant & ~self.is_phantom
        balance = np.array([item.on_hand or 0.0 for item in self.shop.items])
        self.on_hand, self.periods = np.maximum(balance, 0), plan_periods(plant, periods)
        self.clock = Clock(plant, self.periods)
        self.customers = customers = self._customers(np.maximum(-balance, 0))
        self.demand = by_period(
            customers["item"], customers["due"], customers["quantity"], (len(balance), self.periods)
        )
        # The customers' orders get a promise, or the forecasts if there are no orders. Else those yield to them.
        is_order = (customers["number"] >= 0) | (customers["number"] == UNNUMBERED)
        self.is_forecast: np.ndarray = customers["number"] == FORECAST
        self.is_promised: np.ndarray = is_order if is_order.any() else self.is_forecast
        self.yields: np.ndarray = self.is_forecast & is_order.any()
        index, lines = self.shop.item_index, self.shop.bom
        places = [index[line.parent] for line in lines], [index[line.component] for line in lines]
        self.bom, self.per_lot = (
            csr_array(([getattr(line, name) for line in lines], places), shape=(len(index),) * 2, dtype=float)
            for name in ("need", "setup_quantity")
        )
        self.per_lot.eliminate_zeros()
        self._own_ticks = np.array([self.clock.tick_of(o.due_date or o.due) for o in plant.open_orders], int)
        self.open_orders = self._open_orders()

    def good(self, orders: np.ndarray) -> np.ndarray:
        """What each order brings to stock."""
        return orders["quantity"] * self.items["good_share"][orders["item"]]

    def needs(self, orders: np.ndarray, periods: int) -> np.ndarray:
        """Items × period: what these orders take of their components as they are released."""
        item, release, shape = orders["item"], orders["release"], (len(self.names), periods)
        needs = self.bom.T @ by_period(item, release, orders["quantity"], shape)
        if self.per_lot.nnz:
            lots = np.where(orders["status"] == FIRM, 1, lots_in(self.items[item], orders["quantity"]))
            needs += self.per_lot.T @ by_period(item, release, lots, shape)
        return needs

    def due_ticks(self, orders: np.ndarray) -> np.ndarray:
        """An open order keeps its own date."""
        ticks, is_open = self.clock.start_of(orders["due"]), np.isin(orders["status"], [RELEASED, FIRM])
        ticks[is_open] = self._own_ticks[orders["number"][is_open]]
        return ticks

    @staticmethod
    def first_needs(demand: np.ndarray, stock: np.ndarray, periods: int) -> np.ndarray:
        """Items × period: the tick of the first demand that the stock does not cover; infinite without any."""
        demand = demand[np.lexsort((demand["tick"], demand["item"]))]
        before = np.append(0, demand["quantity"].cumsum())
        so_far = before[1:] - before[demand["item"].searchsorted(demand["item"])]
        lacking, ticks = demand[so_far > stock[demand["item"]] * (1 + 1e-9)], np.full((len(stock), periods), np.inf)
        np.minimum.at(ticks, (lacking["item"], lacking["due"]), lacking["tick"])
        return ticks

    @property
    def firm_orders(self) -> np.ndarray:
        return self.open_orders[self.open_orders["status"] == FIRM]

    def snapshot(self, orders: np.ndarray, forecast: np.ndarray | None = None, customers: Any = None) -> Snapshot:
        """With these open orders in this order. With a `forecast`, its first column has fallen due.

        Without one it is for the plan's run, which counts in ticks.
        """
        lots, unreleased = [], dict[str, Any](stage="waiting", step=None, is_set_up=False)
        dues = self.due_ticks(orders) if forecast is None else orders["due"]
        for n, status, due in zip(orders["number"].tolist(), orders["status"].tolist(), dues.tolist(), strict=True):
            if lot := self.plant.open_lot(self.plant.open_orders[n]):
                lot = lot._replace(due=due, until=max(0, due) * (lot.stage == "held"))
                lots.append(lot._replace(**unreleased) if status == FIRM else lot)
        known = np.zeros((len(self.names), 1)) if forecast is None else forecast
        now = self.customers[(self.customers["due"] == 0) & (forecast is not None)]
        due_now = now[~self.is_phantom[now["item"]]][["item", "quantity"]].tolist()
        if len(due_now) < len(now):  # the forecast says what becomes of the kits
            due_now = [(i, known[i, 0]) for i in np.flatnonzero(known[:, 0] * ~self.is_phantom)]
        customers = np.flatnonzero(self.items["mean_demand"]) if customers is None else customers
        return Snapshot(
            stock=dict(zip(self.names, self.on_hand.tolist(), strict=True)),
            backlog=tuple(LateOrder(self.names[item], quantity) for item, quantity in due_now),
            lots=tuple(lots),
            forecast={self.names[i]: tuple(known[i].tolist()) for i in customers},
        )

    def observation(self, offsets: int) -> Observation:
        """As in a run: an order due now has shipped if stock covers it, and released orders wait at their machines.

        A firm order shows as waiting, and what it needs shows in its components' forecasts.
        """
        orders = self.open_orders[self.items["kind"][self.open_orders["item"]] != ALWAYS_THERE]
        firm, run = orders[orders["status"] == FIRM], self.simulation
        run.reset(0, 0, run.origin_of(self.snapshot(orders[orders["status"] == RELEASED], self.demand[:, :1])))
        forecast, receipts = np.zeros((2, len(self.names), offsets))
        forecast[:, 1 : self.periods] = self.demand[:, 1:offsets]
        forecast[:, 0] = self.demand[:, 0] * self.is_phantom  # MRP passes a kit's demand on
        forecast += self.needs(firm, offsets)
        np.add.at(receipts, (orders["item"], orders["due"].clip(0, offsets - 1)), self.good(orders))
        seen = Observation(*(array.copy() for array in run.seen))._replace(forecast=forecast, receipts=receipts)
        np.add.at(seen.waiting, firm["item"], firm["quantity"])
        lots = open_lots(run.state)  # the first on each machine has only just begun its setup
        np.add.at(seen.step_setups, lots["operation"][(lots["stage"] == RUNNING) & lots["needs_setup"]], 1)
        seen.order_std[:] = self.demand.std(axis=1)
        return seen

    @cached_property
    def simulation(self) -> Simulation:
        """It draws no demand. With all of the engine's features on, one compiled version serves every plant."""
        run = Simulation(Scenario(self.shop, Forecasts(0), MAX_PERIODS, horizon=MIN_HORIZON, start=Snapshot()), 1, True)
        run.shop = repacked(run.shop, has_extras=True)
        return run

    def _demand(self) -> np.ndarray:
        if not self.plant.orders:
            return np.outer(self.items["mean_demand"], np.ones(self.periods))
        demand = np.zeros((len(self.names), self.periods))
        for name, series in self.plant.orders.items():
            demand[self.shop.item_index[name], : len(series)] = series[: self.periods]
        return demand

    def _customers(self, shortages: np.ndarray) -> np.ndarray:
        """All demand as whole orders, by date. What the customers' orders leave of a period is one forecast."""
        plant, index, clock, demand = self.plant, self.shop.item_index, self.clock, self._demand()
        given = [*enumerate(plant.customer_orders or ()), *((RETURN, order) for order in plant.returns)]
        rows = [(index[o.item], o.quantity, max(0, o.due), clock.tick_of(o.due_date or o.due), n) for n, o in given]
        orders = (orders := np.array(rows, DEMAND))[orders["due"] < self.periods]
        sold = orders[orders["number"] >= 0]
        rest = demand - by_period(sold["item"], sold["due"], sold["quantity"], demand.shape)
        item, due = np.nonzero(rest > 1e-12 * demand)
        number = UNNUMBERED if plant.customer_orders is None and plant.orders else FORECAST
        short = np.flatnonzero(shortages)
        shortages = table_of(DEMAND, item=short, quantity=shortages[short], number=SHORTAGE)
        others = table_of(DEMAND, item=item, quantity=rest[item, due], due=due, tick=clock.start_of(due), number=number)
        joined = np.concatenate([shortages, orders, others])
        return joined[
            np.lexsort((joined["tick"], joined["number"] == FORECAST, joined["number"] != SHORTAGE, joined["due"]))
        ]

    def _open_orders(self) -> np.ndarray:
        """Those that have begun first, and then by due date.

        One that is due within a period counts from the next, unless it is in time for all its period's demand that
        the stock does not cover.
        """
        given, index, ticks = self.plant.open_orders, self.shop.item_index, self._own_ticks
        rows = [(index[o.item], o.quantity, 0, o.due, FIRM if o.is_firm else RELEASED, n) for n, o in enumerate(given)]
        orders, periods = np.array(rows, ORDER), self.clock.period_of(ticks)
        needs = self.first_needs(self.customers, self.on_hand, self.periods)[
            orders["item"], periods.clip(0, self.periods - 1)
        ]
        is_in_time = (ticks > 0) & (ticks <= needs) & (needs < np.inf) & (self.items["level"][orders["item"]] == 0)
        orders["due"][is_in_time] = periods[is_in_time]
        orders = orders[np.lexsort((ticks, np.array([not o.done for o in given])))]
        return orders[~self.is_phantom[orders["item"]]]

    def date_firm_orders(self, lead_times: np.ndarray) -> None:
        """A firm order is released its lead time before it is due, counted in open periods."""
        for n in np.flatnonzero(self.open_orders["status"] == FIRM):
            i, due = self.open_orders[["item", "due"]][n].tolist()
            days = np.arange(max(due, 0) + 1)
            if self.is_made[i]:
                machine = self.arrays.operations["machine"][self.items["first_operation"][i]]
                days = days[self.shop.calendar_table.at(days)[machine] > 0]
            before = days[days < due][::-1][: lead_times[i]] if lead_times[i] else days[::-1][:1]
            self.open_orders["release"][n] = before[-1] if len(before) else 0


def repacked(packed: Any, **changes: Any) -> Any:
    return pack(packed._tuple._replace(**changes))


def table_of(row: np.dtype, **columns: Any) -> np.ndarray:
    table = np.zeros(np.size(columns["item"]), row)
    for name, values in columns.items():
        table[name] = values
    return table


def by_period(rows: np.ndarray, periods: np.ndarray, amounts: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Sums by row and period. What is past due counts in period 0, and what lies after the end is left out."""
    inside = periods < shape[1]
    cells = rows[inside] * shape[1] + np.maximum(periods[inside], 0).astype(int)
    return np.bincount(cells, amounts[inside], shape[0] * shape[1]).reshape(shape).astype(float)


def item_number(plant: Plant, item: str) -> int:
    if item not in (index := plant.shop.item_index):
        raise InputError(f"the plant has no item {item!r}{nearest(str(item), index)}")
    return index[item]


def forecast_length(plant: Plant) -> int:
    return max(map(len, plant.orders.values()), default=0)


def most_periods(plant: Plant) -> int:
    return min(MAX_HORIZON, MAX_ITEM_PERIODS // len(plant.shop.items))


def plan_periods(plant: Plant, setting: int | None) -> int:
    periods = forecast_length(plant) or PERIODS_WITHOUT_FORECAST
    if setting is not None:
        periods = whole("periods", setting, 1, MAX_HORIZON)
    items = len(plant.shop.items)
    if periods > (most := most_periods(plant)):
        limit = f"a plan may have {MAX_HORIZON:,} periods and {MAX_ITEM_PERIODS:,} items × periods"
        raise InputError(f"{limit}, got {items:,} × {periods:,}; set periods={most} or less")
    return periods
