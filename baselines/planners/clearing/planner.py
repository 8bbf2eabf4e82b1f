"""MRP whose release dates come from the clearing-function model."""

import math
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.engine.observation import Observation, empty_observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.jit import pack
from cfmrp_env.jit.together import expect
from cfmrp_env.mrp import Setting
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.mrp.rules import offsets_needed
from cfmrp_env.shop.arrays import MADE, ShopArrays
from cfmrp_env.support.checks import MAX_HORIZON, choice, number, whole

from ..mrp import Planner
from ..whole_plan import Present, WholePlan
from .exact import ExactSolver
from .fifo import FifoSearch, empty_search, fifo_mrp, fifo_release_dates
from .function import IDEAL, Segments, segment_table
from .problem import Problem, adopt, empty_problem, pose

if TYPE_CHECKING:
    from .mip import MipSolver

MAX_MODEL_PERIODS = 60
MAX_ITEMS_PER_MODEL = 250
FLOW_FACTOR = 2.0
MAX_PLAN_SIZE, MAX_EXACT_SIZE = 2_000_000, 12_000  # of a release plan's model: a machine's items × periods²


class _ModelPlanner(Planner):
    """What the exact and the approximate planner share: the settings, and the arrays of one model."""

    screened_by = "cf_fifo"  # a quick policy with the same settings, which tuning may try in its place
    search_options: ClassVar = Planner.search_options | {"flow_factor": (FLOW_FACTOR, 0.0, 1.0, 3.0, 4.0)}

    def __init__(
        self,
        shop: Shop,
        safety_stock: Setting = 0.0,
        fop: Setting = 1,
        segments: Segments | Mapping[str, Segments] = IDEAL,
        model_periods: int = 10,
        max_lead_time: int = 5,
        pull_in: bool | None = None,
        separate_past_due: bool = False,
        order_quantity: Setting = 0.0,
        flow_factor: float = FLOW_FACTOR,
        lot_rule: Any = None,
    ) -> None:
        periods = whole("model_periods", model_periods, 1, MAX_MODEL_PERIODS)
        max_lead_time = whole("max_lead_time", max_lead_time, 1, MAX_MODEL_PERIODS)
        lots = {"fop": fop, "order_quantity": order_quantity, "separate_past_due": separate_past_due}
        super().__init__(shop, periods, pull_in, safety_stock=safety_stock, lot_rule=lot_rule, **lots)
        items = self._arrays.items
        other_steps = number("flow_factor", flow_factor, high=100) * items["other_work"] + items["waits"]
        route_offsets = np.minimum(np.round(other_steps), MAX_MODEL_PERIODS).astype(np.int64)
        if route_offsets.any():
            own = self._rules.copy()
            own["lead_time"] = np.where(items["kind"] == MADE, 1 + route_offsets, own["lead_time"])
            self.horizon = min(MAX_HORIZON, periods + offsets_needed(shop, own))
        for centre in self._arrays.centres:
            if (count := centre["end"] - centre["first"]) > MAX_ITEMS_PER_MODEL:
                raise InputError(
                    f"a clearing-function model takes at most {MAX_ITEMS_PER_MODEL} items, but machine "
                    f"{shop.machines[centre['machine']].name!r} has {count} on level {centre['level']}; use MRP"
                )
        functions = segment_table(shop, segments)
        self._problem = empty_problem(self._arrays, functions, periods, max_lead_time, route_offsets)

    def _plan_ahead(self, state: Present, periods: int) -> WholePlan:
        """The model covers all periods, and its longest lead time doubles for as long as a lot is held back by it."""
        old, items = self._problem, self._arrays.items
        seen = state.observation(max(periods, self.horizon) + 1)
        most = math.isqrt(MAX_PLAN_SIZE // max(1, len(old.products)))
        periods, longest = max(len(old.periods), min(periods - 1, most)), int(old.head[0]["max_lead_time"])
        notes = ["The clearing-function model sets the release dates, so a made item's lead_time is not used."]
        if seen.forecast[:, periods + 1 :].any():
            notes.append(f"It takes {periods} periods of this plant. Later lots start one period before they are due.")
        while True:
            problem = empty_problem(self._arrays, old.functions, periods, longest, old.route_offsets)
            problem.head["is_unit_free"], problem.order[:] = True, _cheapest_to_hold_first(self._arrays)
            notes += [note for note in self._use(problem) if note not in notes]
            plan = self._plan_for(seen)
            lead = np.arange(plan.lots.shape[1]) - plan.release - old.route_offsets[:, None]
            is_held_back = (lead >= longest) & (plan.lots > 0) & (plan.release > 0)
            if longest >= periods or not is_held_back[items["kind"] == MADE].any():
                break
            longest *= 2
        if unproven := getattr(self, "counters", {}).get("solver_time_limits"):
            notes.append(f"{unproven} of its models reached the time limit, so their dates may not be the best.")
        least = self._rules.copy()
        least["lead_time"][items["kind"] == MADE] = 1
        return WholePlan(plan, least, notes)

    def _use(self, problem: Problem) -> list[str]:
        self._problem = problem
        vars(self).pop("_search", None)
        return []

    @cached_property
    def _search(self) -> FifoSearch:
        return empty_search(self._rules, self._problem)


def _cheapest_to_hold_first(shop: ShopArrays) -> np.ndarray:
    """`plan_order`, with each machine's items by what a minute of their output costs to hold, and not by their rows."""
    order, items = shop.plan_order.copy(), shop.items
    minutes = np.where(items["unit_time"] > 0, items["unit_time"], 1e-9 / items["scale"])
    per_minute = items["tardiness_cost"] / minutes, items["holding_cost"] / minutes
    keys = items["setup_time"], minutes * items["scale"], *per_minute
    table = np.array(keys, np.float32)  # so that rounding errors decide nothing
    for first, end in shop.centres[["first", "end"]].tolist():
        order[first:end] = order[first:end][np.lexsort(table[:, order[first:end]])]
    return order


class ClearingFunctionPlanner(_ModelPlanner):
    """The paper's planner: one model per machine, level and period sets the release dates, solved exactly.

    `segments` are the clearing function's (slope, intercept as a share of capacity), for all machines or by machine
    name. `model_periods` is the paper's T and `max_lead_time` its l. The steps of a routing off its busiest machine
    take `flow_factor` times their work. The other settings are those of `MrpPlanner`.

    `solver="fast"` and `solver="pyomo"` give the same plans. The Pyomo model goes to `mip_solver` with `time_limit`
    seconds a solve, and a model that fails is saved in `failure_folder` (default: the temporary folder).
    `counters` holds `solver_handovers`, the models that the fast solver passed on to the MIP solver, and
    `solver_time_limits`, the solves that ended unproven.
    """

    label = "clearing function"
    is_repeatable = needs_exact_horizon = is_worth_screening = True
    _is_too_large = False

    def __init__(
        self,
        shop: Shop,
        *,
        solver: str = "fast",
        mip_solver: str = "highs",
        time_limit: float | None = 60.0,
        failure_folder: str | os.PathLike[str] | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(shop, **settings)
        expect((pose, self._arrays, pack(empty_observation(self._arrays, 1)), self._plan, 0, self._problem))
        self._fast = ExactSolver(self._problem) if choice("solver", solver, ("fast", "pyomo")) == "fast" else None
        time_limit = None if time_limit is None else number("time_limit", time_limit, strict=True)
        self._mip_settings = mip_solver, time_limit, None if failure_folder is None else Path(failure_folder)
        if solver == "pyomo" or mip_solver != "highs":
            _ = self._mip  # a wrong name fails now, not in the middle of a run
        self.counters = {"solver_handovers": 0, "solver_time_limits": 0}

    def release_dates(self, plan: Plan, level: int, seen: Observation) -> None:
        super().release_dates(plan, level, seen)
        if self._is_too_large:
            return fifo_release_dates(self._arrays, seen, plan, level, self._search)
        for centre in range(*self._arrays.level_centres[level : level + 2]):
            if pose(self._arrays, seen, plan, centre, self._problem):
                self._solve(centre, int(seen.period[0]))
            adopt(self._arrays, seen, self._problem, plan)

    def _use(self, problem: Problem) -> list[str]:
        self._is_too_large = len(problem.products) * len(problem.periods) ** 2 > MAX_EXACT_SIZE
        self._fast = self._fast and (None if self._is_too_large else ExactSolver(problem))
        note = "The model is too large to solve exactly, so the dates are those of the approximate cf_fifo."
        return super()._use(problem) + [note] * self._is_too_large

    def _solve(self, centre: int, period: int) -> None:
        if self._fast and self._fast.solve(centre):
            return
        self.counters["solver_handovers"] += self._fast is not None
        machine = self.shop.machines[self._arrays.centres[centre]["machine"]].name
        self.counters["solver_time_limits"] += not self._mip.solve(self._problem, machine, period)

    @cached_property
    def _mip(self) -> "MipSolver":
        from .mip import MipSolver

        return MipSolver(*self._mip_settings)


class FifoPlanner(_ModelPlanner):
    """An approximate, compiled planner of the same model, which assumes that machines work first in, first out.

    It takes the settings of `ClearingFunctionPlanner`, apart from those of the solver.
    """

    label = "cf_fifo (approximate)"
    is_repeatable = True

    def release_dates(self, plan: Plan, level: int, seen: Observation) -> None:
        super().release_dates(plan, level, seen)
        fifo_release_dates(self._arrays, seen, plan, level, self._search)

    def routines(self, seen: Observation) -> list[Routine]:
        return [(fifo_mrp, self._search)]
