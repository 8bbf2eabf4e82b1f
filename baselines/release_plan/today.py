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
from cfmrp_env.plant import Plant
from cfmrp_env.plant.plant import CustomerOrder
from cfmrp_env.scenario import MIN_HORIZON
from cfmrp_env.shop.arrays import ALWAYS_THERE, MADE, PHANTOM, shop_arrays
from cfmrp_env.support.checks import MAX_HORIZON, MAX_PERIODS, whole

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
DEMAND = record_type(item=np.int64, quantity=float, due=np.int64, number=np.int64)  # among the plant's customer orders
FORECAST, SHORTAGE, UNNUMBERED = -1, -2, -3  # numbers of demand that is not among them


class Today:
    """Period 0 is now. Arrays follow the order of the shop's items."""

    def __init__(self, plant: Plant, periods: int | None, early: int = EARLY) -> None:
        self.plant, self.shop, self.early = plant, plant.shop, whole("early", early, 0, MAX_HORIZON)
        self.arrays = shop_arrays(self.shop)
        self.items, self.names = self.arrays.items, list(self.shop.item_index)
        self.is_made, self.is_phantom = self.items["kind"] == MADE, self.items["kind"] == PHANTOM
        # The engine takes what is bought without a lead time to be always there. A plan still orders it.
        self.is_instant = (self.items["kind"] == ALWAYS_THERE) & [item.lead_time == 0 for item in self.shop.items]
        self.is_planned = (self.items["kind"] != ALWAYS_THERE) | self.is_instant
        balance = np.array([item.on_hand or 0.0 for item in self.shop.items])
        self.on_hand, self.periods = np.maximum(balance, 0), plan_periods(plant, periods)
        self.demand = self._demand()
        self.customers = self._customers(np.maximum(-balance, 0))
        self.demand[:, 0] += np.maximum(-balance, 0)
        self.open_orders = self._open_orders()
        index, lines = self.shop.item_index, self.shop.bom
        places = [index[line.parent] for line in lines], [index[line.component] for line in lines]
        self.bom = csr_array(([line.need for line in lines], places), shape=(len(index), len(index)), dtype=float)

    def good(self, orders: np.ndarray) -> np.ndarray:
        """What each order brings to stock."""
        return orders["quantity"] * self.items["good_share"][orders["item"]]

    def snapshot(self, orders: np.ndarray, forecast: np.ndarray | None = None, customers: Any = None) -> Snapshot:
        """With these open orders in this order. With a `forecast`, its first column has fallen due."""
        lots = (self.plant.open_lot(self.plant.open_orders[n]) for n in orders["number"].tolist())
        rows = zip(lots, orders["status"].tolist(), strict=True)
        unreleased: Any = {"stage": "waiting", "step": None, "is_set_up": False}
        lots_ = [lot._replace(**unreleased) if status == FIRM else lot for lot, status in rows if lot]
        due_now = self.customers[self.customers["due"] == 0].tolist() * (forecast is not None)
        known = np.zeros((len(self.names), 1)) if forecast is None else forecast
        customers = np.flatnonzero(self.items["mean_demand"]) if customers is None else customers
        return Snapshot(
            stock=dict(zip(self.names, self.on_hand.tolist(), strict=True)),
            backlog=tuple(LateOrder(self.names[item], quantity) for item, quantity, *_ in due_now),
            lots=tuple(lots_),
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
        forecast += self.bom.T @ by_period(firm["item"], firm["release"], firm["quantity"], forecast.shape)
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
        """All demand as whole orders, by due date. What the customers' orders leave of a period is one forecast."""
        listed: tuple[CustomerOrder, ...] = self.plant.customer_orders or ()
        index = self.shop.item_index
        orders = np.array([(index[o.item], o.quantity, max(0, o.due), n) for n, o in enumerate(listed)], DEMAND)
        orders = orders[orders["due"] < self.periods]
        rest = self.demand - by_period(orders["item"], orders["due"], orders["quantity"], self.demand.shape)
        item, due = np.nonzero(rest > 1e-12 * self.demand)
        number = UNNUMBERED if self.plant.customer_orders is None and self.plant.orders else FORECAST
        short = np.flatnonzero(shortages)
        rows = [
            table_of(DEMAND, item=short, quantity=shortages[short], number=SHORTAGE),
            orders,
            table_of(DEMAND, item=item, quantity=rest[item, due], due=due, number=number),
        ]
        return (joined := np.concatenate(rows))[np.argsort(joined["due"], kind="stable")]

    def _open_orders(self) -> np.ndarray:
        """Those that have begun first, and then by due date."""
        given, index = self.plant.open_orders, self.shop.item_index
        rows = [(index[o.item], o.quantity, 0, o.due, FIRM if o.is_firm else RELEASED, n) for n, o in enumerate(given)]
        orders = np.array(rows, ORDER)[np.lexsort(([o.due for o in given], [not o.done for o in given]))]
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


def forecast_length(plant: Plant) -> int:
    return max(map(len, plant.orders.values()), default=0)


def plan_periods(plant: Plant, setting: int | None) -> int:
    periods = forecast_length(plant) or PERIODS_WITHOUT_FORECAST
    if setting is not None:
        periods = whole("periods", setting, 1, MAX_HORIZON)
    items = len(plant.shop.items)
    if periods > (most := min(MAX_HORIZON, MAX_ITEM_PERIODS // items)):
        limit = f"a plan may have {MAX_HORIZON:,} periods and {MAX_ITEM_PERIODS:,} items × periods"
        raise InputError(f"{limit}, got {items:,} × {periods:,}; set periods={most} or less")
    return periods
