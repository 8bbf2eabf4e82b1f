"""The actions `quantity` and `lead_time`. Each sets an item's MRP rule for one period, and MRP then runs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ...engine.observation import Observation
from ...engine.simulation import Simulation
from ...jit import kernel, pack
from ...mrp.planning import Plan, Rules, run_mrp
from ...mrp.rules import offsets_needed
from ...shop import Shop
from ...shop.arrays import MADE, PHANTOM, ShopArrays
from ..pair import Action, View

QUANTITY_RANGE = 2.0  # periods of usage that an action of ±1 adds to the release
LEAD_TIME_CHOICES = 5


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
    allowed, is_allowed, adjust = "finite numbers", staticmethod(np.isfinite), staticmethod(set_safety_stocks)

    def __init__(self, shop: Shop, mrp: Mapping[str, Any] | None) -> None:
        super().__init__(shop, mrp)
        self.space, self.offsets = spaces.Box(-1, 1, (len(shop.items),), np.float32), offsets_needed(shop, self.rules)

    def attach(self, run: Simulation, plans: Plan, view: View) -> None:
        rules = np.tile(self.rules, (shops := len(plans.action), 1))
        self.values = np.zeros(rules.shape)
        adjustment = Adjustment(self.values, rules["safety_stock"].copy(), rules)
        self.routines = [(self.adjust, pack(adjustment, shops)), (run_mrp, pack(Rules(rules), shops))]


class LeadTime(Quantity):
    allowed, adjust = f"whole numbers from 0 to {LEAD_TIME_CHOICES - 1}", staticmethod(set_lead_times)
    is_allowed = staticmethod(lambda action: action == np.floor(action).clip(0, LEAD_TIME_CHOICES - 1))

    def __init__(self, shop: Shop, mrp: Mapping[str, Any] | None) -> None:
        super().__init__(shop, mrp)
        self.rules["lead_time"][[item.is_made for item in shop.items]] = LEAD_TIME_CHOICES
        self.space = spaces.MultiDiscrete(np.full(len(shop.items), LEAD_TIME_CHOICES))
        self.offsets = offsets_needed(shop, self.rules)
