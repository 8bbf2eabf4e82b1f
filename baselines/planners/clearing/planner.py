"""MRP whose release dates come from the clearing-function model."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.checks import choice, number, whole
from cfmrp_env.engine.rollout import World, rollout_of
from cfmrp_env.jit import kernel, subroutine
from cfmrp_env.mrp import Setting
from cfmrp_env.mrp.planning import Plan, planning_run
from cfmrp_env.observation import Observation
from cfmrp_env.shop.arrays import ShopArrays

from ..mrp import Planner
from .exact import ExactSolver
from .fifo import FifoSearch, empty_search, fifo_release_dates
from .function import IDEAL, Segments, segment_table
from .problem import adopt, empty_problem, pose

if TYPE_CHECKING:
    from .mip import MipSolver

MAX_MODEL_PERIODS = 60
MAX_ITEMS_PER_MODEL = 250


class _ModelPlanner(Planner):
    """What the exact and the approximate planner share: the settings, and the arrays of one model."""

    def __init__(
        self,
        shop: Shop,
        safety_stock: Setting = 0.0,
        fop: Setting = 1,
        segments: Segments | Mapping[str, Segments] = IDEAL,
        model_periods: int = 10,
        max_lead_time: int = 5,
        pull_in: bool = False,
        separate_past_due: bool = False,
    ) -> None:
        periods = whole("model_periods", model_periods, 1, MAX_MODEL_PERIODS)
        max_lead_time = whole("max_lead_time", max_lead_time, 1, MAX_MODEL_PERIODS)
        options = {"pull_in": pull_in, "separate_past_due": separate_past_due}
        super().__init__(shop, periods, safety_stock=safety_stock, fop=fop, **options)
        for centre in self._arrays.centres:
            if (items := centre["end"] - centre["first"]) > MAX_ITEMS_PER_MODEL:
                raise InputError(
                    f"a clearing-function model takes at most {MAX_ITEMS_PER_MODEL} items, but machine "
                    f"{shop.machines[centre['machine']].name!r} has {items} on level {centre['level']}; use MRP"
                )
        self._problem = empty_problem(self._arrays, segment_table(shop, segments), periods, max_lead_time)


class ClearingFunctionPlanner(_ModelPlanner):
    """The paper's planner: one model per machine, level and period sets the release dates, solved exactly.

    `segments` are the clearing function's (slope, intercept as a share of capacity), for all machines or by machine
    name. `model_periods` is the paper's T and `max_lead_time` its l. The other settings are those of `MrpPlanner`.

    `solver="fast"` and `solver="pyomo"` give the same plans. The Pyomo model goes to `mip_solver` with `time_limit`
    seconds a solve, and a model that fails is saved in `failure_folder` (default: the temporary folder).
    `counters` holds `solver_handovers`, the models that the fast solver passed on to the MIP solver, and
    `solver_time_limits`, the solves that ended unproven.
    """

    label = "clearing function"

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
        self._fast = ExactSolver(self._problem) if choice("solver", solver, ("fast", "pyomo")) == "fast" else None
        self._mip_settings = (
            mip_solver,
            None if time_limit is None else number("time_limit", time_limit, strict=True),
            None if failure_folder is None else Path(failure_folder),
        )
        if solver == "pyomo" or mip_solver != "highs":
            _ = self._mip  # a wrong name fails now, not in the middle of a run
        self.counters = {"solver_handovers": 0, "solver_time_limits": 0}

    def _decide(self, seen: Observation, plan: Plan) -> None:
        planning_run(self._release_dates)(self._arrays, self._rules, seen, plan, None)

    def _release_dates(self, shop: ShopArrays, seen: Observation, plan: Plan, level: int, scheduler: None) -> None:
        for centre in range(shop.level_centres[level], shop.level_centres[level + 1]):
            if pose(shop, seen, plan, centre, self._problem):
                self._solve(centre, int(seen.period[0]))
            adopt(self._problem, plan)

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

    def _decide(self, seen: Observation, plan: Plan) -> None:
        _plan(self._arrays, self._rules, seen, plan, self._search)

    def _compiled(self, seen: Observation) -> tuple[Any, ...]:
        return _rollout, self._rules, self._empty_plan(), self._search

    @cached_property
    def _search(self) -> FifoSearch:
        return empty_search(self._problem)


_fifo_mrp = subroutine(planning_run(fifo_release_dates))
_roll = rollout_of(_fifo_mrp)


@kernel
def _plan(shop: ShopArrays, rules: np.ndarray, seen: Observation, plan: Plan, search: FifoSearch) -> None:
    _fifo_mrp(shop, rules, seen, plan, search)


@kernel
def _rollout(world: World, until: int, rules: np.ndarray, plan: Plan, search: FifoSearch) -> None:
    _roll(world, until, rules, plan, search)
