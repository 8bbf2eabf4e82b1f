"""Today's state of a plant as arrays, and as the observation that a policy expects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cfmrp_env import InputError
from cfmrp_env.checks import MAX_HORIZON, whole
from cfmrp_env.observation import Observation, empty_observation
from cfmrp_env.plant import Plant
from cfmrp_env.shop.arrays import NO_MACHINE, record_type, shop_arrays

PERIODS_WITHOUT_FORECAST = 13
MAX_ITEM_PERIODS = 5_000_000
ORDER = record_type(item=np.int64, quantity=float, release=np.int64, due=np.int64)


class Today:
    """Period 0 is now. Arrays follow the order of the shop's items."""

    def __init__(self, plant: Plant, periods: int | None) -> None:
        self.plant, self.shop = plant, plant.shop
        self.arrays = shop_arrays(self.shop)
        self.items = self.arrays.items
        self.names = [item.name for item in self.shop.items]
        self.capacity = self.arrays.machines["capacity"]
        self.is_planned = self.items["machine"] != NO_MACHINE
        self.is_made = self.is_planned & (self.items["delivery_time"] == 0)
        self.on_hand = np.array([item.on_hand or 0.0 for item in self.shop.items])
        self.periods = plan_periods(plant, periods)
        self.demand = self._demand()
        index = self.shop.item_index
        self.open_orders = np.array([(index[o.item], o.quantity, 0, o.due) for o in plant.open_orders], ORDER)
        parents = [index[line.parent] for line in self.shop.bom]
        components = [index[line.component] for line in self.shop.bom]
        quantities = [line.quantity for line in self.shop.bom]
        self.bom = csr_array((quantities, (parents, components)), shape=(len(index), len(index)), dtype=float)

    def observation(self, offsets: int) -> Observation:
        """As in a run: an order due now has shipped if stock covers it, and open orders wait at their machines."""
        seen, orders = empty_observation(self.arrays, offsets), self.open_orders
        orders = orders[self.is_planned[orders["item"]]]
        due_now = self.demand[:, 0] * self.is_planned
        ships = self.on_hand >= due_now
        seen.stock[:] = (self.on_hand - due_now * ships) * self.is_planned
        seen.backlog[:] = seen.oldest_order[:] = due_now * ~ships
        seen.forecast[:, 1 : self.periods] = self.demand[:, 1:offsets]
        seen.order_std[:] = self.demand.std(axis=1)
        np.add.at(seen.receipts, (orders["item"], orders["due"].clip(0, offsets - 1)), orders["quantity"])
        seen.wip[:] = seen.receipts.sum(axis=1)
        made = orders[self.is_made[orders["item"]]]
        np.add.at(seen.pending_setups, made["item"], 1)
        np.add.at(seen.machine_work, self.items["machine"][made["item"]], self.minutes(made))
        return seen

    def minutes(self, orders: np.ndarray) -> np.ndarray:
        """The setup and run time of each order."""
        item = orders["item"]
        return self.items["setup_time"][item] + self.items["unit_time"][item] * orders["quantity"]

    def _demand(self) -> np.ndarray:
        if not self.plant.orders:
            return np.outer(self.items["mean_demand"], np.ones(self.periods))
        demand = np.zeros((len(self.names), self.periods))
        for name, series in self.plant.orders.items():
            demand[self.shop.item_index[name], : len(series)] = series[: self.periods]
        return demand


def forecast_length(plant: Plant) -> int:
    return max(map(len, plant.orders.values()), default=0)


def as_orders(**columns: Sequence[Any] | np.ndarray | int) -> np.ndarray:
    orders = np.zeros(np.size(columns["item"]), ORDER)
    for name, values in columns.items():
        orders[name] = values
    return orders


def plan_periods(plant: Plant, setting: int | None) -> int:
    periods = forecast_length(plant) or PERIODS_WITHOUT_FORECAST
    if setting is not None:
        periods = whole("periods", setting, 1, MAX_HORIZON)
    items = len(plant.shop.items)
    if periods > (most := min(MAX_HORIZON, MAX_ITEM_PERIODS // items)):
        raise InputError(
            f"a plan may have {MAX_HORIZON:,} periods and {MAX_ITEM_PERIODS:,} items × periods, "
            f"got {items:,} × {periods:,}; set periods={most} or less"
        )
    return periods
