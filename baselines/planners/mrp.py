"""Classic MRP, and what the other planners share with it."""

from typing import Any

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.checks import MAX_HORIZON
from cfmrp_env.engine.rollout import World, rollout_of
from cfmrp_env.jit import kernel
from cfmrp_env.mrp import Setting
from cfmrp_env.mrp.planning import Plan, classic_mrp, empty_plan
from cfmrp_env.mrp.rules import item_rules, offsets_needed
from cfmrp_env.observation import Observation
from cfmrp_env.shop.arrays import ShopArrays

from ..policy import LotPolicy


class Planner(LotPolicy):
    """Netting, lot sizing and explosion, level by level. A subclass brings the release-date step."""

    def __init__(self, shop: Shop, look_ahead: int, **settings: Any) -> None:
        super().__init__(shop)
        self._rules = item_rules(shop, **settings)
        self.horizon = look_ahead + offsets_needed(shop, self._rules)
        if self.horizon > MAX_HORIZON:
            raise InputError(
                f"lead times and order periods may add up to {MAX_HORIZON} along the BOM, got {self.horizon}"
            )

    def plan(self, observation: Any) -> Plan:
        """The whole plan behind a decision, over all offsets of the observation.

        Its arrays are items × offset: `gross` requirements, planned `lots` by due offset, their `release` offsets,
        and the `action`.
        """
        seen = self._read(observation)
        plan = empty_plan(*seen.forecast.shape)
        self._decide(seen, plan)
        return plan


class MrpPlanner(Planner):
    """Classic MRP: each lot is released a fixed `lead_time` before it is due.

    `safety_stock` is in periods of usage and `fop` is the fixed order period. Each of the three is one value, a list
    with one per level, or a mapping from item names. `pull_in` counts late open lots before planning new ones.
    `separate_past_due` makes the past-due quantity a lot of its own.
    """

    label = "mrp"

    def __init__(
        self,
        shop: Shop,
        safety_stock: Setting = 0.0,
        fop: Setting = 1,
        lead_time: Setting = 1,
        pull_in: bool = False,
        separate_past_due: bool = False,
    ) -> None:
        options = {"pull_in": pull_in, "separate_past_due": separate_past_due}
        super().__init__(shop, 0, safety_stock=safety_stock, fop=fop, lead_time=lead_time, **options)

    def _decide(self, seen: Observation, plan: Plan) -> None:
        _plan(self._arrays, self._rules, seen, plan)

    def _compiled(self, seen: Observation) -> tuple[Any, ...]:
        return _rollout, self._rules, self._empty_plan(), None


_roll = rollout_of(classic_mrp)


@kernel
def _plan(shop: ShopArrays, rules: np.ndarray, seen: Observation, plan: Plan) -> None:
    classic_mrp(shop, rules, seen, plan, None)


@kernel
def _rollout(world: World, until: int, rules: np.ndarray, plan: Plan, memory: None) -> None:
    _roll(world, until, rules, plan, memory)
