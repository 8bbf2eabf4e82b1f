"""Classic MRP, and what the other planners share with it."""

import copy
from functools import partial
from typing import Any, ClassVar

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.jit import pack
from cfmrp_env.mrp import Setting, planning
from cfmrp_env.mrp.lot_rules import kernels_for
from cfmrp_env.mrp.planning import Plan, Rules, empty_plan, run_mrp, take_step
from cfmrp_env.mrp.rules import MAX_SAFETY_STOCK, item_rules, offsets_needed, per_item
from cfmrp_env.support.checks import MAX_HORIZON, number

from ..explanation import Explanation, explained
from ..policy import STEPS, LotPolicy
from .whole_plan import Present, WholePlan


class Planner(LotPolicy):
    """Netting, lot sizing, release dates and explosion, level by level.

    A subclass may replace any of the first three. Each changes the rows `items_on(level)` of the plan's arrays:

    >>> from cfmrp_env import ShopEnv
    >>> class WholeHundreds(MrpPlanner):
    ...     def size_lots(self, plan, level, seen):
    ...         for i in self.items_on(level):
    ...             plan.lots[i] = np.diff(np.ceil(plan.lots[i].cumsum() / 100) * 100, prepend=0)
    >>> env = ShopEnv(alpha=0, observation_mode="dict")
    >>> WholeHundreds(env.shop).plan(env.reset(seed=0)[0]).lots[0, :5].tolist()
    [0.0, 100.0, 0.0, 100.0, 0.0]
    """

    search_options: ClassVar[dict[str, tuple[Any, ...]]] = {
        "order_quantity": (0.0, 0.5, 1.0, 1.5, 2.0, 3.0),
        "pull_in": (False, True),
        "separate_past_due": (False, True),
    }
    per_item_settings: ClassVar[tuple[str, ...]] = ("safety_stock", "fop", "lead_time", "order_quantity")
    _compiles_lot_rule = False  # whether its routines call one

    def __init__(self, shop: Shop, look_ahead: int, pull_in: bool | None = None, **settings: Any) -> None:
        super().__init__(shop)
        self._pull_in = pull_in
        self._rules = item_rules(shop, pull_in=False if pull_in is None else pull_in, **settings)
        self._packed_rules = pack(Rules(self._rules))
        self._lot_rule = None if (rule := settings.get("lot_rule")) is None else kernels_for(rule, shop)
        self.horizon = look_ahead + offsets_needed(shop, self._rules)
        if self.horizon > MAX_HORIZON:
            limit = f"lead times and order periods may add up to {MAX_HORIZON} along the BOM"
            raise InputError(f"{limit}, got {self.horizon}")

    @property
    def is_compiled(self) -> bool:
        return super().is_compiled and (self._compiles_lot_rule or not self._lot_rule)

    def plan(self, observation: Any) -> Plan:
        """The whole plan behind a decision, over all offsets of the observation.

        Its arrays are items × offset: `gross` requirements, planned `lots` by due offset, their `release` offsets,
        and the `action`.
        """
        return self._run(self._read(observation))

    def explain(self, observation: Any) -> Explanation:
        """The whole plan behind a decision, as tables: each item's MRP record and each machine's load."""
        if type(self).predict is not LotPolicy.predict:  # it may release other lots than `plan` shows
            return super().explain(observation)
        plan = self.plan(observation)
        lots = np.where(
            (plan.lots > 0).any(axis=1, keepdims=True), plan.lots, plan.action
        )  # a rule plans no later ones
        return explained(self.shop, self._read(observation), lots, plan.release, self._rules["safety_stock"])

    def items_on(self, level: int) -> np.ndarray:
        """The numbers of the items that are planned on a level of the BOM."""
        return self._arrays.plan_order[slice(*self._arrays.level_start[level : level + 2])]

    def net_requirements(self, plan: Plan, level: int, seen: Observation) -> None:
        """Put into `plan.lots` what is missing at each offset, given `plan.gross`."""
        take_step(planning.NETTING, self._arrays, seen, plan, self._rules, level)

    def size_lots(self, plan: Plan, level: int, seen: Observation) -> None:
        """Turn the net requirements in `plan.lots` into the units to start, by due offset."""
        if self._lot_rule:
            self._lot_rule.merge(self._arrays, plan, self._packed_rules, level)
        take_step(planning.LOT_SIZING, self._arrays, seen, plan, self._rules, level)

    def release_dates(self, plan: Plan, level: int, seen: Observation) -> None:
        """Put each lot's release offset into `plan.release`."""
        take_step(planning.RELEASE_DATES, self._arrays, seen, plan, self._rules, level)

    def plan_ahead(self, state: Present, periods: int) -> WholePlan | None:
        """All the lots of so many periods from today. None if the planner decides only one period at a time.

        It counts on open orders wherever it has not been told otherwise, and leaves the planner as it was.
        """
        if type(self).predict is not LotPolicy.predict:  # it may release other lots than `plan` shows
            return None
        planner = copy.copy(self)  # with arrays of its own
        planner._rules["pull_in"] |= self._pull_in is None
        state.date_firm_orders(planner._rules["lead_time"])
        return planner._plan_ahead(state, periods)

    def _plan_ahead(self, state: Present, periods: int) -> WholePlan:
        """It may change the planner. The last offset is for the open orders that are due after the plan."""
        return WholePlan(self._plan_for(state.observation(max(periods, self.horizon) + 1)), self._rules, [])

    def _plan_for(self, seen: Observation) -> Plan:
        return self._run(pack(seen)) if type(self).plan is Planner.plan else self.plan(seen._asdict())

    def _run(self, seen: Observation) -> Plan:
        plan = empty_plan(*seen.forecast.shape)
        self._decide(seen, pack(plan))
        return plan

    def _decide(self, seen: Observation, plan: Plan) -> None:
        if self.is_compiled:
            return super()._decide(seen, plan)
        plan.gross[:] = seen.forecast[:, : plan.gross.shape[1]]
        plan.gross[:, 0] += seen.backlog + seen.owed
        for level in range(len(self._arrays.level_start) - 1):
            self.net_requirements(plan, level, seen)
            self.size_lots(plan, level, seen)
            self.release_dates(plan, level, seen)
            if plan.release.view(np.uint64).max() >= plan.release.shape[1]:  # or below zero
                raise InputError(f"release_dates must give offsets from 0 to {plan.release.shape[1] - 1}")
            take_step(planning.EXPLOSION, self._arrays, seen, plan, self._rules, level)


class RulePlanner(Planner):
    """A planner whose whole run is one compiled rule, so it has no steps to replace."""

    def plan_ahead(self, state: Present, periods: int) -> None:
        return None

    def _decide(self, seen: Observation, plan: Plan) -> None:
        for step in set(self._replaced_methods()) & set(STEPS):
            raise InputError(
                f"{self.label} is one rule, which never calls {step}; replace predict, or extend MrpPlanner"
            )
        LotPolicy._decide(self, seen, plan)

    def _units(self, name: str, periods: Setting) -> np.ndarray:
        return self.shop.usage * per_item(self.shop, name, periods, 0, partial(number, high=MAX_SAFETY_STOCK))


class MrpPlanner(Planner):
    """Classic MRP: each lot is released a fixed `lead_time` before it is due.

    `safety_stock` is in periods of usage and `fop` is the fixed order period. An `order_quantity`, also in periods of
    usage, replaces it. Each of the four is one value, a list with one per level, or a mapping from item names.
    `pull_in` counts all open lots before planning a new one, whenever they are due; by default a simulation does not,
    and a release plan does. `separate_past_due` makes the past-due quantity a lot of its own.

    A `lot_rule` sizes lots by their costs in place of `fop`: "wagner_whitin", "silver_meal", or one of your own. An
    `order_quantity` then rounds them up. An item with its own `fop` or `order_quantity` keeps that.
    """

    label = "mrp"
    is_repeatable = _compiles_lot_rule = True

    def __init__(
        self,
        shop: Shop,
        safety_stock: Setting = 0.0,
        fop: Setting = 1,
        lead_time: Setting = 1,
        pull_in: bool | None = None,
        separate_past_due: bool = False,
        order_quantity: Setting = 0.0,
        lot_rule: Any = None,
    ) -> None:
        lots = {"fop": fop, "order_quantity": order_quantity, "separate_past_due": separate_past_due}
        super().__init__(shop, 0, pull_in, safety_stock=safety_stock, lead_time=lead_time, lot_rule=lot_rule, **lots)

    def routines(self, seen: Observation) -> list[Routine]:
        return [(self._lot_rule.run_mrp if self._lot_rule else run_mrp, self._packed_rules)]
