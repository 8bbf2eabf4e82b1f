"""MRP whose release dates come from the clearing-function model."""

import copy
import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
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
from cfmrp_env.mrp.records import by_release
from cfmrp_env.mrp.rules import offsets_needed
from cfmrp_env.shop.arrays import MADE, ShopArrays
from cfmrp_env.support.checks import MAX_HORIZON, choice, mapping, number, whole

from ...catalog import locate
from ...explanation import Explanation, SolvedModel
from ..mrp import Planner
from ..whole_plan import Present, WholePlan
from .data import ModelData, labelled
from .exact import ExactSolver
from .fifo import FifoSearch, empty_search, fifo_mrp, solve_fifo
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
    _mip_settings: tuple[Any, ...] = ("highs", None, None)
    _change: Callable[..., Any] | None = None
    _answers: list[tuple[int, ModelData, list[int]]] | None = None  # collected for an explanation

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
        self._released: dict[int, np.ndarray] = {}  # for a changed model, by period: what its plan released when

    def release_dates(self, plan: Plan, level: int, seen: Observation) -> None:
        super().release_dates(plan, level, seen)
        problem, period = self._problem, int(seen.period[0])
        for centre in range(*self._arrays.level_centres[level : level + 2]):
            # A changed model may have a choice where the paper's has none.
            if pose(self._arrays, seen, plan, centre, problem) or (self._change and problem.head[0]["lots"]):
                self._solve(centre, period)
            adopt(self._arrays, seen, problem, plan)
            if self._answers is not None:
                data = self._data(period)
                self._answers.append((level, data, problem.lots["release"][: len(data.lots)].tolist()))

    def explain(self, observation: Any) -> Explanation:
        """It adds each machine's model, with the values that go with the plan's releases."""
        self._answers = []
        try:
            explanation, answers = super().explain(observation), self._answers
        finally:
            del self._answers
        models = [SolvedModel(data.machine, level, data, self._mip.solved_for(data, at)) for level, data, at in answers]
        return replace(explanation, models=models)

    @property
    def is_compiled(self) -> bool:
        return super().is_compiled and self._answers is None

    def _solve(self, centre: int, period: int) -> None:
        solve_fifo(self._search)

    def _data(self, period: int) -> ModelData:
        machine = self.shop.machines[self._problem.head[0]["machine"]].name
        return labelled(self._problem, machine, period, list(self.shop.item_index), self._released.get(period - 1))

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

    @cached_property
    def _mip(self) -> "MipSolver":
        from .mip import MipSolver

        return MipSolver(*self._mip_settings)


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

    `model` is a function, or its import path, that changes the Pyomo model before each solve. It is called as
    `model(pyomo_model, data, **model_settings)` with a `ModelData`, and implies `solver="pyomo"`.

    >>> from cfmrp_env import ps1
    >>> def any_order(model, data):
    ...     model.in_order.deactivate()  # equation (6)
    >>> ClearingFunctionPlanner(ps1(), model=any_order).label
    'clearing function with any_order'
    """

    label = "clearing function"
    is_repeatable = needs_exact_horizon = is_worth_screening = True
    code_settings = ("model",)  # those that may name a function by its import path
    _is_too_large = False

    def __init__(
        self,
        shop: Shop,
        *,
        solver: str = "fast",
        mip_solver: str = "highs",
        time_limit: float | None = 60.0,
        failure_folder: str | os.PathLike[str] | None = None,
        model: Callable[..., Any] | str | None = None,
        model_settings: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(shop, **settings)
        expect((pose, self._arrays, pack(empty_observation(self._arrays, 1)), self._plan, 0, self._problem))
        self._fast: ExactSolver | None = ExactSolver(self._problem)
        self._needs_mip = choice("solver", solver, ("fast", "pyomo")) == "pyomo" or model is not None
        if model is not None:
            self._change = _bound(model, mapping("model_settings", model_settings))
            self.label = f"{self.label} with {_name_of(self._change)}"
            self.is_slow, self.is_repeatable = True, False
        elif model_settings:
            raise InputError("model_settings needs a model, the function that takes them")
        time_limit = None if time_limit is None else number("time_limit", time_limit, strict=True)
        folder = None if failure_folder is None else Path(failure_folder)
        self._mip_settings = mip_solver, time_limit, folder, self._change
        if self._needs_mip or mip_solver != "highs":
            _ = self._mip  # a wrong name fails now, not in the middle of a run
        self.counters = {"solver_handovers": 0, "solver_time_limits": 0}
        self._others: list[ClearingFunctionPlanner] = []

    def _decide(self, seen: Observation, plan: Plan) -> None:
        super()._decide(seen, plan)
        if self._change:
            # Roll-outs plan some periods ahead and come back, so more than the last period is kept.
            self._released.pop((period := int(seen.period[0])) - MAX_HORIZON, None)
            self._released[period] = by_release(plan.lots, plan.release)

    def _for_each_of(self, shops: int) -> list[Any]:
        if not self._change:
            return super()._for_each_of(shops)
        while len(self._others) < shops:
            self._others.append(other := copy.copy(self))
            other._released, other._others, other._mip, other.counters = {}, [], self._mip, self.counters
        return self._others[:shops]

    def _use(self, problem: Problem) -> list[str]:
        self._released = {}
        is_large = len(problem.products) * len(problem.periods) ** 2 > MAX_EXACT_SIZE
        self._fast, self._is_too_large = None if is_large else ExactSolver(problem), is_large and not self._change
        note = "The model is too large to solve exactly, so the dates are those of the approximate cf_fifo."
        return super()._use(problem) + [note] * self._is_too_large

    def _solve(self, centre: int, period: int) -> None:
        if self._is_too_large:
            return super()._solve(centre, period)
        is_solved = self._fast and self._fast.solve(centre)  # the MIP solver starts from this plan
        if self._needs_mip or not is_solved:
            self.counters["solver_handovers"] += not self._needs_mip
            data = self._data(period)
            self.counters["solver_time_limits"] += not self._mip.solve(self._problem, data.machine, period, data)


def _bound(model: Any, settings: Mapping[str, Any]) -> Callable[..., Any]:
    change = locate(model, "model") if isinstance(model, str) else model
    try:
        inspect.signature(change).bind("model", "data", **settings)
    except TypeError as error:
        raise InputError(f"model must be a function of (model, data) and its model_settings, but: {error}") from None
    return partial(change, **settings)


def _name_of(change: Any) -> str:
    return getattr(change.func, "__name__", type(change.func).__name__)


class FifoPlanner(_ModelPlanner):
    """An approximate, compiled planner of the same model, which assumes that machines work first in, first out.

    It takes the settings of `ClearingFunctionPlanner`, apart from those of the solver.
    """

    label = "cf_fifo (approximate)"
    is_repeatable = True

    def routines(self, seen: Observation) -> list[Routine]:
        return [(fifo_mrp, self._search)]
