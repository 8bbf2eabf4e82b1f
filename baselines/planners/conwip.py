"""Constant work in process."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from cfmrp_env import Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.jit import inlined, kernel, pack
from cfmrp_env.mrp import Setting, planning
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.shop.arrays import ShopArrays, items_on
from cfmrp_env.support.checks import flag, number

from .mrp import Planner
from .whole_plan import Present


class Loops(NamedTuple):
    rules: np.ndarray
    minutes: np.ndarray  # per unit of each item, on all its machines, with its share of a setup
    caps: np.ndarray  # per level
    first_held: int  # the earliest due offset that the cap applies to


class ConwipPlanner(Planner):
    """MRP's lots may start `lead_time` periods before they are due. They do so by due date, under a cap.

    Each level of the BOM is a loop. It takes lots until its open work reaches `wip_cap` periods of its mean load.
    A lot that is past due is let through, unless `hold_past_due`. That is cheaper in some shops, but in others the held
    needs merge into ever larger lots, which fill the cap while the machines idle.
    The other settings are those of `MrpPlanner`.
    """

    label = "ConWIP"
    is_repeatable = True
    search_space: ClassVar = {
        "safety_stock": (0.0, 0.3, 0.6, 0.9, 1.2),
        "fop": (1, 2, 3),
        "lead_time": (1, 2, 3),
        "wip_cap": (0.9, 1.1, 1.4, 2.0, 3.0),
        "hold_past_due": (False, True),
    }
    search_options: ClassVar = {"order_quantity": Planner.search_options["order_quantity"]}

    def __init__(
        self,
        shop: Shop,
        safety_stock: Setting = 0.0,
        fop: Setting = 1,
        lead_time: Setting = 2,
        wip_cap: float = 1.4,
        order_quantity: Setting = 0.0,
        hold_past_due: bool = False,
        lot_rule: Any = None,
    ) -> None:
        lots = {"fop": fop, "order_quantity": order_quantity, "lot_rule": lot_rule}
        super().__init__(shop, 0, True, safety_stock=safety_stock, lead_time=lead_time, **lots)
        items, steps = self._arrays.items, self._arrays.operations
        per_unit = steps["unit_time"] + steps["usual_setup"] / items["scale"][steps["item"]]
        minutes = np.bincount(steps["item"], per_unit, len(items))
        load = np.bincount(shop.levels, minutes * items["scale"])
        caps = number("wip_cap", wip_cap, high=1000, strict=True) * load
        self._loops = pack(Loops(self._rules, minutes, caps, 0 if flag("hold_past_due", hold_past_due) else 1))

    def release_dates(self, plan: Plan, level: int, seen: Observation) -> None:
        super().release_dates(plan, level, seen)
        _hold_back(self._arrays, seen, plan, self._loops, level)

    def plan_ahead(self, state: Present, periods: int) -> None:
        """The cap says only what starts now."""

    def routines(self, seen: Observation) -> list[Routine]:
        return [(conwip, self._loops)]


@kernel
def conwip(shop: ShopArrays, seen: Observation, plan: Plan, loops: Loops) -> None:
    planning.independent_requirements(seen, plan.gross)
    for level in range(len(loops.caps)):
        for position in items_on(shop, level):
            i = shop.plan_order[position]
            planning.net_requirements(shop, seen, plan, loops.rules[i], i)
            planning.size_lots(shop, plan, loops.rules[i], i)
            planning.offset_by_lead_time(shop, seen, plan, loops.rules[i], i)
        _hold_back(shop, seen, plan, loops, level)
        for position in items_on(shop, level):
            planning.explode(shop, seen, plan, shop.plan_order[position])


@inlined
def _hold_back(shop: ShopArrays, seen: Observation, plan: Plan, loops: Loops, level: int) -> None:
    """Lots of one due date go together, so that the order of the items decides nothing."""
    work = 0.0
    for position in items_on(shop, level):
        i = shop.plan_order[position]
        work += loops.minutes[i] * (seen.wip[i] + seen.waiting[i] - seen.processed[i])
    for k in range(plan.lots.shape[1]):
        is_full = k >= loops.first_held and work >= loops.caps[level]
        for position in items_on(shop, level):
            i = shop.plan_order[position]
            if plan.release[i, k] == 0 and loops.minutes[i] > 0:
                plan.release[i, k] = is_full
                work += loops.minutes[i] * plan.lots[i, k]
