"""From an observation to the lot-sizing model, and from its solution to lots.

The model knows each machine's minutes in a period, and not how lots follow each other within it. That is exact for
items of one step on single machines without changeovers. In other shops a release plan is tried in the engine, and if
it is late or over capacity, the model runs again with more slack.
"""

import time
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.mrp import Setting
from cfmrp_env.mrp.planning import Plan, legal_lot
from cfmrp_env.mrp.rules import offsets_needed
from cfmrp_env.shop.arrays import MADE, NONE, ShopArrays
from cfmrp_env.support.checks import MAX_HORIZON, number, whole

from ..mrp import Planner
from ..whole_plan import Present, WholePlan

if TYPE_CHECKING:
    from .solving import Solution, Solver

MAX_ROUTE = 20  # periods
NOTHING = 1e-6  # of an item's scale; below it lies the solver's noise
PLAN_GAP = 1e-6
MAX_CELLS = 75_000  # items × periods of a model; each takes about 30 kB
CELLS_PER_SECOND = 1_500  # of the time limit, so that building the model leaves time to solve it


class Slack(NamedTuple):
    flow: float  # a lot is taken to need so many times its own work to pass its routing
    load: float  # of `max_load`


SLACKS = (Slack(1.0, 1.0), Slack(1.5, 0.9), Slack(2.5, 0.8))


def fit_lots_to_lead_times(shop: ShopArrays, rules: np.ndarray, flow: float, periods: int) -> np.ndarray:
    """Lengthen the lead time that a usual lot would not meet. Return the largest lot, and the most to start at once.

    A lot runs on one machine of a kind, so parallel machines take several lots.
    """
    items, machines, steps = shop.items, shop.machines, shop.operations
    steps = steps[steps["machine"] != NONE]
    i, units = steps["item"], machines["count"][steps["machine"]]
    rate = machines["mean_capacity"][steps["machine"]] / units
    fixed = np.bincount(i, (flow * steps["usual_setup"] + steps["wait"]) / rate, len(items))
    per_unit = np.bincount(i, flow * steps["unit_time"] / rate, len(items))
    side_by_side = np.full(len(items), np.inf)
    np.minimum.at(side_by_side, i, units)
    limits = np.array([items["max_lot"], np.full(len(items), np.inf)])
    for n in np.flatnonzero((items["kind"] == MADE) & (items["other_work"] + items["waits"] > 0) & (per_unit > 0)):
        rule = rules[n]
        step = rule["lot_multiple"] or rule["order_quantity"] or rule["piece"]
        usual = max(items["usage"][n] / side_by_side[n], rule["min_lot"], step)
        rule["lead_time"] = min(periods, max(rule["lead_time"], np.ceil(fixed[n] + per_unit[n] * usual - 1e-9)))
        size = max(usual, (rule["lead_time"] - fixed[n]) / per_unit[n])
        size = step * np.floor(size / step + 1e-9) if step else size
        limits[:, n] = min(size, items["max_lot"][n] or size), size * side_by_side[n]
    return limits


class LotSizingPlanner(Planner):
    """One MIP for the whole shop chooses quantities and dates together. Bought-in items follow by MRP.

    It plans `model_periods` ahead, with whole lots in the first `whole_periods`, and counts on `max_load` of each
    machine's time. A routing's other steps add `flow_factor` times their work to the lead time. A solve ends at the
    relative `gap`, after `max_nodes`, or after `time_limit` seconds, which `counters` counts. A model with more than
    `max_integers` is only relaxed and rounded, and counted too. The other settings are those of `MrpPlanner`.

    A release plan covers all its periods with whole lots, puts lateness first, and solves up to the time limit.
    Beside a previous plan, a unit more or less in a lot costs as much as `change_cost` periods in stock.
    """

    label = "lot sizing"
    search_space: ClassVar = {"safety_stock": (0.0, 0.4, 0.8, 1.2), "lead_time": (1, 2)}
    search_options: ClassVar = {"max_load": (1.0, 0.95, 1.15), "pull_in": (False, True)}
    per_item_settings = ("safety_stock", "lead_time")
    is_slow = is_repeatable = needs_exact_horizon = True

    def __init__(
        self,
        shop: Shop,
        safety_stock: Setting = 0.0,
        lead_time: Setting = 1,
        max_load: float = 1.0,
        model_periods: int = 9,
        whole_periods: int = 2,
        gap: float = 0.01,
        max_nodes: int = 20,
        time_limit: float = 60.0,
        pull_in: bool | None = None,
        max_integers: int = 40,
        flow_factor: float = 2.0,
        change_cost: float = 2.0,
    ) -> None:
        super().__init__(shop, 0, pull_in, safety_stock=safety_stock, lead_time=lead_time)
        items, self._own_lead_times = self._arrays.items, self._rules["lead_time"].copy()
        route = np.round(number("flow_factor", flow_factor, high=100) * items["other_work"] + items["waits"])
        is_open = [item.lead_time is None for item in shop.items]
        self._rules["lead_time"] += route.clip(0, MAX_ROUTE).astype(int) * is_open
        periods = whole("model_periods", model_periods, 1, MAX_HORIZON - 1)
        self.horizon = min(MAX_HORIZON, 1 + max(offsets_needed(shop, self._rules), periods))
        self._settings: dict[str, Any] = {
            "max_load": number("max_load", max_load, high=10, strict=True),
            "whole_periods": whole("whole_periods", whole_periods, 1, MAX_HORIZON),
            "gap": number("gap", gap, high=1),
            "max_nodes": whole("max_nodes", max_nodes, 1, 2**31 - 1),
            "max_integers": whole("max_integers", max_integers),
            "time_limit": number("time_limit", time_limit, strict=True),
            "change_cost": number("change_cost", change_cost, high=1e4),
        }
        self._check_size(self.horizon)
        self._solver: Solver | None = None
        self.solution: Solution | None = None
        self.counters = {"solver_time_limits": 0, "rounded_solves": 0}

    def __getstate__(self) -> Any:  # type: ignore[override]
        self._solver = None
        return super().__getstate__()

    def seed(self, seed: int) -> None:
        self._solver = None  # HiGHS remembers its last solve, and a replication must not

    def size_lots(self, plan: Plan, level: int, seen: Observation) -> None:
        if level == 0:
            self._solve(seen, plan.lots.shape[1])
        net = plan.lots.copy()
        super().size_lots(plan, level, seen)
        assert self.solution is not None
        for i in self._made_on(level) if self.solution.gap < np.inf or self.solution.lots.any() else ():  # else as MRP
            plan.lots[i] = self._lots(i, net[i].cumsum())

    def release_dates(self, plan: Plan, level: int, seen: Observation) -> None:
        super().release_dates(plan, level, seen)
        assert self.solution is not None
        for i in self._made_on(level):
            chosen = self.solution.release[i] >= 0
            plan.release[i, chosen] = self.solution.release[i, chosen]

    def _plan_ahead(self, state: Present, periods: int) -> WholePlan:
        items, limit, rules = self._arrays.items, self._settings["time_limit"], self._rules
        offsets = periods + 2 + int(items["delivery_time"].max()) + self.shop.depth + periods // 4  # to catch up
        least = self._check_size(offsets, limit)
        is_exact = not self.shop.changeovers and not items["other_work"].any() and not items["waits"].any()
        slacks, ends_at = SLACKS[: 1 if is_exact else None], time.monotonic() + limit
        rules["lead_time"] = self._own_lead_times
        state.date_firm_orders(rules["lead_time"])
        tried: list[tuple[Any, ...]] = []
        while slacks and (not tried or time.monotonic() + least < ends_at):
            seconds = max(2 * least, (ends_at - time.monotonic()) / len(slacks))
            plan = self._plan_with(state, periods, offsets, rules, slacks[0], min(seconds, ends_at - time.monotonic()))
            slacks, has_failed = slacks[1:], self.solution and self.solution.gap == np.inf
            late, over, keeps_lead_times = state.try_out(plan)
            plan = plan._replace(lacks_capacity=late > 0 and not has_failed)
            tried.append((has_failed, late, over, len(tried), plan))
            if not over and (keeps_lead_times or not late):
                break
        return min(tried)[-1]

    def _plan_with(
        self, state: Present, periods: int, offsets: int, rules: np.ndarray, slack: Slack, seconds: float
    ) -> WholePlan:
        from .solving import Solver  # it loads Pyomo

        self._rules = rules.copy()
        limits = fit_lots_to_lead_times(self._arrays, self._rules, slack.flow, periods)
        terms: dict[str, Any] = self._settings | {"whole_periods": offsets, "gap": PLAN_GAP, "time_limit": seconds}
        terms["max_load"] *= slack.load
        terms |= {"forecasts": state.forecasts(offsets), "previous": state.previous_lots(offsets)}
        self._solver = Solver(self.shop, self._rules, **terms, reserved=state.firm_minutes(offsets), lot_limits=limits)
        plan = self._plan_for(state.observation(offsets))
        assert self.solution is not None
        note = f"The lot-sizing model was solved to a gap of {self.solution.gap:.1%}."
        if self.solution.gap == np.inf:
            note = "The lot-sizing model found no plan in time, so this may overload machines; raise policy.time_limit."
        elif self.solution.is_cut_short:
            note = "The lot-sizing model reached its time limit. This is its best plan, with a gap of "
            note += f"{self.solution.gap:.1%} to the bound on the model's cost; policy.time_limit gives it longer."
        return WholePlan(plan, rules, [note], limits[0])

    def _check_size(self, offsets: int, seconds: float = np.inf) -> int:
        """Return the seconds that it needs."""
        items = len(self._arrays.plan_order)
        size = f"lot_sizing would model {items:,} items × {offsets:,} periods"
        if items * offsets > MAX_CELLS:
            raise InputError(f"{size}, and takes at most {MAX_CELLS:,}; plan fewer periods, or use cf_fifo or mrp")
        if (needed := items * offsets // CELLS_PER_SECOND) > seconds:
            raise InputError(f"time_limit must be at least {needed} seconds, since {size}, got {seconds:g}")
        return needed

    def _solve(self, seen: Observation, offsets: int) -> None:
        from .solving import Solver

        if self._solver is None:
            self._solver = Solver(self.shop, self._rules, **self._settings)
        self.solution = self._solver.solve(seen, offsets)
        self.counters["solver_time_limits"] += self.solution.is_cut_short
        self.counters["rounded_solves"] += self.solution.is_rounded

    def _made_on(self, level: int) -> list[int]:
        return [i for i in self.items_on(level).tolist() if self._arrays.items["kind"][i] == MADE]

    def _lots(self, i: int, net: np.ndarray) -> np.ndarray:
        """The model's lots, rounded, and topped up by what the rounding of parents has added to the requirements."""
        assert self.solution is not None
        item, noise = self._arrays.items[i], NOTHING * self.solution.scale[i]
        modelled = self.solution.lots[i]
        required = (net - self.solution.short[i]) / item["good_share"]
        dues, lots = np.flatnonzero(modelled > noise), np.zeros(len(net))
        for k in range(len(net)):
            if modelled[k] > noise or required[k] > lots.sum() + noise:
                until = dues[dues > k].min(initial=len(net))
                wanted = max(modelled[: k + 1].sum(), required[k:until].max())
                # Shed the solver's noise: a lot a hair short of an order would make all of it late.
                exact = net[np.abs(net / item["good_share"] - wanted) <= 10 * noise] / item["good_share"]
                missing = exact.max() if len(exact) else wanted
                lots[k] = legal_lot(self._arrays, self._rules, i, missing - lots.sum()) * (missing - lots.sum() > noise)
        return lots
