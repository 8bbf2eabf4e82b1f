"""The actions `quantity` and `lead_time`, which set an item's MRP rule for one period, and the observation `flat`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ...engine.observation import Observation
from ...engine.simulation import Simulation
from ...jit import kernel, pack
from ...mrp.planning import Plan, Rules
from ...mrp.rules import offsets_needed
from ...shop import Shop
from ...shop.arrays import MADE, PHANTOM, ShopArrays
from ..pair import Action, View

QUANTITY_RANGE = 2.0  # periods of usage that an action of ±1 adds to the release
LEAD_TIME_CHOICES = 5
FLAT_LIMIT = 20.0  # periods of usage or of work; the flat view is cut off there
FLAT_PER_ITEM = 6
FLAT_FORECASTS = 9


class Adjustment(NamedTuple):
    values: np.ndarray
    safety_stock: np.ndarray  # what an action of zero keeps
    rules: np.ndarray


@kernel
def set_safety_stocks(shop: ShopArrays, seen: Observation, plan: Plan, own: Adjustment) -> None:
    for i in range(len(shop.items)):
        if shop.items[i].kind != PHANTOM:
            more = QUANTITY_RANGE * shop.items[i].usage * min(1.0, max(-1.0, own.values[i]))
            own.rules[i].safety_stock = own.safety_stock[i] + more


@kernel
def set_lead_times(shop: ShopArrays, seen: Observation, plan: Plan, own: Adjustment) -> None:
    for i in range(len(shop.items)):
        if shop.items[i].kind == MADE:
            own.rules[i].lead_time = int(own.values[i]) + 1


class Quantity(Action):
    allowed, safe, adjust = "finite numbers", (-1e300, 1e300), staticmethod(set_safety_stocks)
    is_allowed: Any = staticmethod(np.isfinite)

    def __init__(self, shop: Shop, mrp: Mapping[str, Any] | None) -> None:
        super().__init__(shop, mrp)
        self.space, self.offsets = spaces.Box(-1, 1, (len(shop.items),), np.float32), offsets_needed(shop, self.rules)

    def attach(self, run: Simulation, plans: Plan, view: View) -> None:
        rules = np.tile(self.rules, (shops := len(plans.action), 1))
        self.values = np.zeros(rules.shape)
        adjustment = Adjustment(self.values, rules["safety_stock"].copy(), rules)
        self.routines = [(self.adjust, pack(adjustment, shops)), (self.run_mrp, pack(Rules(rules), shops))]


class LeadTime(Quantity):
    allowed, safe, adjust = f"whole numbers from 0 to {LEAD_TIME_CHOICES - 1}", (0.0, 0.0), staticmethod(set_lead_times)
    is_allowed = staticmethod(lambda action: action == np.floor(action).clip(0, LEAD_TIME_CHOICES - 1))

    def __init__(self, shop: Shop, mrp: Mapping[str, Any] | None) -> None:
        super().__init__(shop, mrp)
        self.rules["lead_time"][[item.is_made for item in shop.items]] = LEAD_TIME_CHOICES
        self.space = spaces.MultiDiscrete(np.full(len(shop.items), LEAD_TIME_CHOICES))
        self.offsets = offsets_needed(shop, self.rules)


class Values(NamedTuple):
    flat: np.ndarray


class Flat(View):
    def attach(self, run: Simulation) -> None:
        self._flat = np.zeros((len(run.states.clock), flat_size(run.shop)), np.float32)
        self.space = spaces.Box(0, FLAT_LIMIT, self._flat.shape[1:])
        self.routines = [(flatten, pack(Values(self._flat), len(self._flat)))]

    def read(self, n: int | slice) -> Any:
        return self._flat[n].copy()


def flat_size(shop: ShopArrays) -> int:
    forecasts = FLAT_FORECASTS * np.count_nonzero(shop.items["mean_demand"])
    return int(FLAT_PER_ITEM * len(shop.items) + forecasts + len(shop.machines))


@kernel
def flatten(shop: ShopArrays, seen: Observation, plan: Plan, values: Values) -> None:
    """Item by item in units of its usage, then each machine's work in periods."""
    flat, n = values.flat, 0
    for i in range(len(shop.items)):
        per_usage = 1 / shop.items[i].scale
        own = seen.stock[i], seen.backlog[i], seen.owed[i], seen.waiting[i], seen.wip[i], seen.processed[i]
        for k in range(FLAT_PER_ITEM):
            flat[n + k] = min(FLAT_LIMIT, own[k] * per_usage)
        n += FLAT_PER_ITEM
        if shop.items[i].mean_demand > 0:
            for k in range(1, FLAT_FORECASTS + 1):
                flat[n] = min(FLAT_LIMIT, seen.forecast[i, k] * per_usage)
                n += 1
    for m in range(len(shop.machines)):
        flat[n + m] = min(FLAT_LIMIT, seen.machine_work[m] / shop.machines[m].mean_capacity)
