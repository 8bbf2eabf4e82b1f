"""`policy=lot_sizing`: a plan that fits the machines.

The model knows each machine's minutes in a period, and not how lots follow each other within it. That is exact for
items of one step on single machines without changeovers. In other shops the engine tries the plan, and if it is late
or over capacity, the model runs again with more slack.
"""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cfmrp_env import SolverError
from cfmrp_env.shop.arrays import NONE

from ..planners import LotSizingPlanner, MrpPlanner
from .lots import Decision, Finding, completed, lots_of
from .records import load_of
from .run import run_of
from .today import FIRM, PLANNED, Today, by_period
from .wording import amount, count, when

PLAN_GAP = 1e-6


class Slack(NamedTuple):
    flow: float  # a lot is taken to need so many times its own work to pass its routing
    load: float  # of `max_load`


SLACKS = (Slack(1.0, 1.0), Slack(1.5, 0.9), Slack(2.5, 0.8))


def fit_to_machines(today: Today, planner: LotSizingPlanner) -> Decision:
    shop, limit = today.shop, planner._settings["time_limit"]
    is_exact = not shop.changeovers and not today.items["other_work"].any() and not today.items["waits"].any()
    slacks, ends_at = SLACKS[: 1 if is_exact else None], time.monotonic() + limit
    tried: list[tuple[tuple[float, float], int, Decision]] = []
    rules = planner._rules
    rules["lead_time"] = planner._own_lead_times
    today.date_firm_orders(rules["lead_time"])
    for n, slack in enumerate(slacks):
        seconds = max((ends_at - time.monotonic()) / (len(slacks) - n), limit / 100)
        try:
            decision = _solve(today, planner, rules, slack, seconds)
        except SolverError:
            if not tried and slack is slacks[-1]:
                raise
            continue
        faults, is_as_modelled = _faults(today, decision)
        tried.append((faults, n, decision))
        if is_as_modelled or not any(faults):
            break
    (late, _), _, decision = min(tried)
    return decision._replace(findings=tuple(_lacking(today)) if late else ())


def _lacking(today: Today) -> Iterator[Finding]:
    """The machines that no plan could satisfy, with one setup for each item and no safety stock or lot rules."""
    mrp = MrpPlanner(today.shop, pull_in=True)
    for column in "safety_stock", "order_quantity", "min_lot", "lot_multiple":
        mrp._rules[column] = 0.0
    mrp._rules["fop"] = 1
    seen, steps = today.observation(today.periods + 1), today.arrays.operations
    lots = lots_of(today, mrp._whole_plan(seen, today.periods)[0])
    # Work that is due now is late whatever the capacity, so it is held against the first period's.
    units = by_period(lots["item"], lots["due"] - 1, lots["quantity"], (len(today.names), today.periods)).cumsum(axis=1)
    needed = _firm_minutes(today, today.periods).cumsum(axis=1) + seen.machine_work[:, None]
    steps = steps[steps["machine"] != NONE]
    work = steps["unit_time"][:, None] * units[steps["item"]] + steps["usual_setup"][:, None] * (
        units[steps["item"]] > 0
    )
    np.add.at(needed, steps["machine"], work)
    needed[needed <= seen.machine_work[:, None]] = 0.0
    available = today.shop.capacity(np.arange(today.periods)).reshape(needed.shape).cumsum(axis=1)
    for m in np.flatnonzero((needed > available * (1 + 1e-9)).any(axis=1)).tolist():
        by = int((needed[m] - available[m]).argmax())
        what = f"It lacks {count(needed[m, by] - available[m, by], 'minute')} by the start of {when(today, by + 1)}."
        why = (
            f"To be on time it needs {amount(needed[m, by])} minutes until then, and it has {amount(available[m, by])}."
        )
        yield Finding("overloaded", today.shop.machines[m].name, by, what, why + " The plan makes the rest later.")


def _solve(today: Today, planner: LotSizingPlanner, rules: np.ndarray, slack: Slack, seconds: float) -> Decision:
    from ..planners.lot_sizing.solving import Solver  # it loads Pyomo

    planner._rules, offsets = rules.copy(), today.periods + _time_to_catch_up(today)
    limits = _fit_lots_to_lead_times(today, planner._rules, slack.flow)
    terms: dict[str, Any] = {"whole_periods": offsets, "gap": PLAN_GAP, "time_limit": seconds}
    terms["max_load"] = planner._settings["max_load"] * slack.load
    reserved = _firm_minutes(today, offsets)
    planner._solver = Solver(
        today.shop, planner._rules, **planner._settings | terms, reserved=reserved, lot_limits=limits
    )
    plan, _ = planner._whole_plan(today.observation(offsets), today.periods)
    assert planner.solution is not None
    note = f"The lot-sizing model was solved to a gap of {planner.solution.gap:.1%}."
    if planner.solution.is_cut_short:
        note = (
            f"The lot-sizing model reached its time limit. This is its best plan, with a gap of "
            f"{planner.solution.gap:.1%} to the bound on the model's cost; policy.time_limit gives it longer."
        )
    return completed(today, lots_of(today, plan), rules, [note], limits[0])


def _time_to_catch_up(today: Today) -> int:
    """Periods after the last demand, in which the model can make what is late."""
    return 2 + int(today.items["delivery_time"].max()) + today.shop.depth + today.periods // 4


def _fit_lots_to_lead_times(today: Today, rules: np.ndarray, flow: float) -> np.ndarray:
    """Lengthen the lead time that a usual lot would not meet. Return the largest lot, and the most to start at once.

    A lot runs on one machine of a kind, so parallel machines take several lots.
    """
    items, machines, steps = today.items, today.arrays.machines, today.arrays.operations
    steps = steps[steps["machine"] != NONE]
    i, units = steps["item"], machines["count"][steps["machine"]]
    rate = machines["mean_capacity"][steps["machine"]] / units
    fixed = np.bincount(i, (flow * steps["usual_setup"] + steps["wait"]) / rate, len(items))
    per_unit = np.bincount(i, flow * steps["unit_time"] / rate, len(items))
    side_by_side = np.full(len(items), np.inf)
    np.minimum.at(side_by_side, i, units)
    limits = np.array([items["max_lot"], np.full(len(items), np.inf)])
    for n in np.flatnonzero(today.is_made & (items["other_work"] + items["waits"] > 0) & (per_unit > 0)):
        rule = rules[n]
        step = rule["lot_multiple"] or rule["order_quantity"] or rule["piece"]
        usual = max(items["usage"][n] / side_by_side[n], rule["min_lot"], step)
        rule["lead_time"] = min(today.periods, max(rule["lead_time"], np.ceil(fixed[n] + per_unit[n] * usual - 1e-9)))
        size = max(usual, (rule["lead_time"] - fixed[n]) / per_unit[n])
        size = step * np.floor(size / step + 1e-9) if step else size
        limits[:, n] = min(size, items["max_lot"][n] or size), size * side_by_side[n]
    return limits


def _firm_minutes(today: Today, offsets: int) -> np.ndarray:
    firm, steps = today.open_orders[today.open_orders["status"] == FIRM], today.arrays.operations
    shape, steps = (len(today.names), offsets), steps[steps["machine"] != NONE]
    units, lots = (
        by_period(firm["item"], firm["release"], each, shape) for each in (firm["quantity"], np.ones(len(firm)))
    )
    minutes = np.zeros((len(today.shop.machines), offsets))
    work = steps["unit_time"][:, None] * units[steps["item"]] + steps["usual_setup"][:, None] * lots[steps["item"]]
    np.add.at(minutes, steps["machine"], work)
    return minutes


def _faults(today: Today, decision: Decision) -> tuple[tuple[float, float], bool]:
    """The cost of lateness and the minutes over capacity; and whether the lots fit and keep their lead times."""
    run, customers = run_of(today, decision), today.customers
    delay = np.minimum(run.ships, run.last_period) - customers["due"]
    load = load_of(today, run, today.periods)
    late = float(delay * customers["quantity"] @ today.items["tardiness_cost"][customers["item"]])
    over = float(np.maximum(0, load.minutes - load.capacity * (1 + 1e-9)).sum())
    rows = np.flatnonzero((run.orders["status"] == PLANNED) & (run.end < np.inf))
    is_slow = run.end[rows] - run.ready[rows] > run.orders["due"][rows] - run.orders["release"][rows] + 1e-6
    return (late, over), not (over or is_slow[today.is_made[run.orders["item"][rows]]].any())
