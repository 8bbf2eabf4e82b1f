"""The fast and the approximate planner against the Pyomo model, in PS1 at the defaults."""

from functools import partial
from statistics import fmean
from typing import Any

import numpy as np
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.replication import Runner

from cfmrp_env import Scenario, ShopEnv

from .measuring import Result, Row, seconds

SCENARIO, WARMUP = Scenario(), 40
EVERY = 8  # Pyomo plans one measured period in eight: twenty of each replication
FIFO_REPLICATIONS = 20  # for each one that Pyomo samples
COST_REPLICATIONS = 100


def exact(name: str, at_least: float, repeats: int) -> list[Result]:
    """Both solvers plan from the same observations. Each repeat is another replication, and their times are summed."""
    fast, pyomo = _planner(name, solver="fast"), _planner(name, solver="pyomo")
    times = [
        [_seconds_per_plan(planner, _observations(fast, replication)) for planner in (fast, pyomo)]
        for replication in range(repeats)
    ]
    rates = 1 / np.mean(times, axis=0)
    return [Result(f"{name}, solver=fast", "solver=pyomo", rates[0], rates[1], "periods/s", at_least)]


def fifo(repeats: int) -> list[Result]:
    """Whole runs of cf_fifo, simulation included, against the time that Pyomo takes to plan alone."""
    fast, pyomo = _planner("cf_ideal", solver="fast"), _planner("cf_ideal", solver="pyomo")
    approximate, optimal = Runner(SCENARIO, _planner("cf_fifo"), WARMUP), Runner(SCENARIO, fast, WARMUP)
    costs = [fmean(run.run(0, r)["total_cost"] for r in range(COST_REPLICATIONS)) for run in (approximate, optimal)]

    def seconds_per_period(repeat: int) -> float:
        replications = range(repeat * FIFO_REPLICATIONS, (repeat + 1) * FIFO_REPLICATIONS)
        return fmean(seconds(partial(approximate.run, 0, r)) for r in replications) / SCENARIO.run_length

    times = [[seconds_per_period(r), _seconds_per_plan(pyomo, _observations(fast, r))] for r in range(repeats)]
    rates = 1 / np.mean(times, axis=0)
    label = "cf_fifo (approximate)"
    return [
        Result(label, "cf_ideal, solver=pyomo", rates[0], rates[1], "periods/s", at_least=1000),
        Result(f"{label}, cost", "cf_ideal, same demand", costs[0], costs[1], "a period", at_least=0.97, at_most=1.03),
    ]


def _planner(name: str, **settings: Any) -> Any:
    return policy_spec(name, **settings).build(SCENARIO)


def _observations(planner: Any, replication: int) -> list[Any]:
    """A sample of what the planner meets after the warm-up."""
    env = ShopEnv(SCENARIO, action_mode="lots", observation_mode="dict")
    seen = [env.reset(seed=0, options={"replication": replication})[0]]
    for _ in range(SCENARIO.run_length - 1):
        seen.append(env.step(planner.predict(seen[-1])[0])[0])
    return seen[WARMUP::EVERY]


def _seconds_per_plan(planner: Any, observations: list[Any]) -> float:
    planner.predict(ShopEnv(SCENARIO, observation_mode="dict").reset(seed=0)[0])  # loads the solver
    return fmean(seconds(partial(planner.predict, seen)) for seen in observations)


ROWS = [
    Row("cf_ideal", partial(exact, "cf_ideal", 25)),
    Row("cf_low", partial(exact, "cf_low", 15)),
    Row("cf_fifo", fifo),
]
