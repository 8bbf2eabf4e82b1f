"""Solving the lot-sizing model with HiGHS: quickly in a simulation, and thoroughly for a release plan."""

import math
import time
from typing import Any

from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from ..highs import guarded_solve

SKIPPED = ("feasibility_jump", "rins", "rens", "root_reduced_cost")  # heuristics that take longer than they gain
QUICK: dict[str, Any] = {f"mip_heuristic_run_{heuristic}": False for heuristic in SKIPPED}
QUICK |= {"mip_allow_restart": False, "mip_detect_symmetry": False}
ROUNDINGS = 4
MOST_SETUPS = 0.6  # of a period, in the first rounding
LEAST_SECONDS = 1.0  # for a relaxation, even past the limit, since a small one takes far less
SECONDS_PER_CELL = 6e-5  # item and period, that Pyomo takes before and after a solve
POOR = 2.0  # times the rounded plan's cost, which leaves out the lot multiples


def new_highs() -> Highs:
    """After the first solve, only parameters change."""
    highs = Highs(load_solutions=False, raise_exception_on_nonoptimal_result=False, threads=1)
    for check in highs.config.auto_updates:
        highs.config.auto_updates[check] = check == "update_parameters"
    return highs


def solve_quickly(
    highs: Highs, model: Any, gap: float, ends_at: float, nodes: int, integers: int
) -> tuple[float, bool]:
    """Load the best plan found. Return its gap, which is infinite without one, and whether time ran out.

    With more than so many `integers`, it is the rounded relaxation.
    """
    bound, cost = _round(highs, model, ends_at)
    if cost < math.inf and (_gap(cost, bound) <= gap or whole_numbers(model) > integers):
        return _gap(cost, bound), False
    return _improve(highs, model, bound, cost, ends_at, mip_rel_gap=gap, mip_max_nodes=nodes, **QUICK)


def solve_thoroughly(highs: Highs, model: Any, gap: float, ends_at: float) -> tuple[float, bool]:
    """Start from a rounded relaxation, since HiGHS finds no sensible plan of a large plant by itself."""
    bound, cost = _round(highs, model, ends_at)
    # A small model is solved exactly, and a large one to a hundredth of a period's stock in each item and period.
    gaps = {"mip_rel_gap": gap, "mip_abs_gap": min(0.01 * len(model.stock), 1e-7 * len(model.stock) ** 3)}
    return _improve(highs, model, bound, cost, ends_at, **gaps)


def _improve(highs: Highs, model: Any, bound: float, cost: float, ends_at: float, **options: Any) -> tuple[float, bool]:
    for packs in model.packs.values():
        packs.set_value(None)
    for presolve in "choose", "off":  # making nothing is always feasible, whatever the presolve says
        if (seconds := _seconds_left(model, ends_at)) <= 0:
            return _gap(cost, bound), True
        start = {"warmstart_discrete_vars": cost < math.inf}
        results = _solve(highs, model, seconds, start, presolve=presolve, **options)
        if results.incumbent_objective is not None or _is_cut_short(results):
            break
    if results.incumbent_objective is not None and results.incumbent_objective <= POOR * cost:
        results.solution_loader.load_vars()
        cost = results.incumbent_objective
    return _gap(cost, max(bound, results.objective_bound or 0)), _is_cut_short(results)


def _round(highs: Highs, model: Any, ends_at: float) -> tuple[float, float]:
    """Fix the lots that the relaxation uses, solve again, and drop the empty ones. Return the bound and the cost."""
    bound, cost, lots = 0.0, math.inf, _whole_lots(model)
    bounds = [lot.bounds for lot in lots]
    kept: list[Any] = [None] * len(lots)
    for n in range(1 + ROUNDINGS):
        if (seconds := _seconds_left(model, ends_at)) <= 0 and n > 1:
            break
        results = _solve(highs, model, max(LEAST_SECONDS, seconds), solve_relaxation=True)
        if results.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
            break
        results.solution_loader.load_vars()
        bound, cost = (bound, results.incumbent_objective) if n else (results.incumbent_objective, cost)
        counts = {lot.index(): _lots_for(model, lot.index()) for lot in lots}
        for capacity, setups in model.setups if n == 0 else ():  # the smallest lots give way
            for start, _ in sorted(setups, key=lambda setup: model.x[setup[0]].value or 0):
                if sum(counts[other] * minutes for other, minutes in setups) > MOST_SETUPS * capacity.value:
                    counts[start] = 0
        if kept == (kept := list(counts.values())):
            cost = results.incumbent_objective
            break
        for lot, count in zip(lots, kept, strict=True):
            lot.bounds = count, count
        highs.update_variables(lots)
    for lot, limits, count in zip(lots, bounds, kept, strict=True):
        lot.bounds = limits
        lot.set_value(count)
    highs.update_variables(lots)
    return bound, cost


def _seconds_left(model: Any, ends_at: float) -> float:
    return ends_at - time.monotonic() - SECONDS_PER_CELL * len(model.stock)


def whole_numbers(model: Any) -> int:
    return len(_whole_lots(model)) + len(model.packs)


def _whole_lots(model: Any) -> list[Any]:
    return [lot for lot in model.y.values() if lot.is_integer()]


def _lots_for(model: Any, start: tuple[int, int]) -> int:
    product, units = model.products[start[0]], model.x[start].value or 0.0
    if units <= 1e-7 or units < product.min_lot / 2 or model.largest[start].value < product.min_lot:
        return 0
    return max(1, math.ceil(units / product.max_lot - 1e-7)) if product.max_lot else 1


def _solve(highs: Highs, model: Any, seconds: float, terms: dict[str, Any] | None = None, **options: Any) -> Any:
    with guarded_solve():
        options = {"solve_relaxation": False, "mip_abs_gap": 1e-9, "presolve": "choose"} | options
        if options["solve_relaxation"]:  # HiGHS holds an LP's limit against the time of all its solves so far
            seconds += highs._solver_model.getRunTime()
        return highs.solve(model, time_limit=seconds, solver_options=options, **terms or {})


def _gap(cost: float, bound: float | None) -> float:
    return max(0.0, 1 - max(bound or 0.0, 0.0) / cost) if 0 < cost < math.inf else max(0.0, cost)


def _is_cut_short(results: Any) -> bool:
    return bool(results.termination_condition == TerminationCondition.maxTimeLimit)
