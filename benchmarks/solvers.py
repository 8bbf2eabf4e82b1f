"""The fast and the approximate planner against the Pyomo model, in PS1 at the defaults."""

import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.evaluation.runner import Runner

from cfmrp_env import Scenario, ShopEnv

from .measuring import LAST_RELEASE, ROOT, Result, Row, last_release, seconds

SCENARIO, WARMUP = Scenario(), 40
EVERY = 16  # Pyomo is slow, so it plans only one measured period in so many
FIFO_REPLICATIONS = 20  # for each one that Pyomo samples
COST_REPLICATIONS = 100
# It runs in both releases. The last had no `model`, so there the change is patched in.
PYOMO_TRIAL = """
import inspect, pickle, sys, time
from cfmrp_baselines.planners import ClearingFunctionPlanner
from cfmrp_baselines.planners.clearing import mip
from cfmrp_env import ps1

def dearer_wip(model, data=None):
    model.objective.expr += sum(model.W.values())
    return model

is_changed, observations = pickle.load(sys.stdin.buffer)
settings = {"model": dearer_wip} if is_changed else {}
if is_changed and "model" not in inspect.signature(ClearingFunctionPlanner).parameters:
    settings, mip.build_model = {}, lambda problem, build=mip.build_model: dearer_wip(build(problem))
planner = ClearingFunctionPlanner(ps1(), solver="pyomo", **settings)
planner.plan(observations[0])
began = time.perf_counter()
plans = [planner.plan(seen).release.tolist() for seen in observations]
pickle.dump((len(plans) / (time.perf_counter() - began), plans), sys.stdout.buffer)
"""


def exact(name: str, every: int, repeats: int) -> list[Result]:
    """Both solvers plan from the same observations, of one measured period in `every`. A repeat is a replication.

    Such a sample can miss the rare periods that are hard for the fast solver, so it also plans all of them.
    """
    fast, pyomo = _planner(name, solver="fast"), _planner(name, solver="pyomo")
    times = []
    for replication in range(repeats):
        seen = _observations(fast, replication)
        trials = (fast, seen[::every]), (pyomo, seen[::every]), (fast, seen)
        times.append([_seconds_per_plan(*trial) for trial in trials])
    sampled, baseline, overall = 1 / np.transpose(times)
    return [
        Result(f"{name}, solver=fast", "solver=pyomo, same periods", sampled, baseline, "periods/s"),
        Result(f"{name}, solver=fast, all periods", "solver=pyomo", overall, baseline, "periods/s"),
    ]


def pyomo(repeats: int) -> list[Result]:
    """Against the last release, from the same observations and with the same plans. A repeat is a replication."""

    def trial(tree: Path, *task: Any) -> tuple[float, Any]:
        return pickle.loads(
            subprocess.check_output([sys.executable, "-c", PYOMO_TRIAL], input=pickle.dumps(task), cwd=tree)
        )

    results, fast = [], _planner("cf_ideal")
    samples = [_observations(fast, replication)[:: EVERY // 2] for replication in range(repeats)]
    with last_release() as old:
        for what, is_changed in ("cf_ideal, solver=pyomo", False), ("cf_ideal with a changed model", True):
            rounds = [[trial(tree, is_changed, sample) for tree in (ROOT, old)] for sample in samples]
            assert all(ours[1] == theirs[1] for ours, theirs in rounds), "the releases plan differently"
            rates = np.transpose([[rate for rate, _ in both] for both in rounds])
            results.append(Result(what, LAST_RELEASE, *rates, "periods/s"))
    return results


def fifo(repeats: int) -> list[Result]:
    """Whole runs of cf_fifo, simulation included, against the time that Pyomo takes to plan alone."""
    fast, pyomo = _planner("cf_ideal", solver="fast"), _planner("cf_ideal", solver="pyomo")
    approximate, optimal = Runner(SCENARIO, _planner("cf_fifo"), WARMUP), Runner(SCENARIO, fast, WARMUP)
    costs = [fmean(run.run(0, r)["total_cost"] for r in range(COST_REPLICATIONS)) for run in (approximate, optimal)]

    def seconds_per_period(repeat: int) -> float:
        replications = range(repeat * FIFO_REPLICATIONS, (repeat + 1) * FIFO_REPLICATIONS)
        return fmean(seconds(partial(approximate.run, 0, r)) for r in replications) / SCENARIO.run_length

    samples = [_observations(fast, replication)[::EVERY] for replication in range(repeats)]
    times = [[seconds_per_period(r), _seconds_per_plan(pyomo, sample)] for r, sample in enumerate(samples)]
    rates = 1 / np.transpose(times)
    label = "cf_fifo (approximate)"
    return [
        Result(label, "cf_ideal, solver=pyomo", rates[0], rates[1], "periods/s"),
        Result(f"{label}, cost", "cf_ideal, same demand", costs[0], costs[1], "a period"),
    ]


def _planner(name: str, **settings: Any) -> Any:
    planner = policy_spec(name, **settings).build(SCENARIO)
    planner.predict(ShopEnv(SCENARIO, observation_mode="dict").reset(seed=0)[0])  # loads the solver
    return planner


def _observations(planner: Any, replication: int) -> list[Any]:
    """What the planner meets after the warm-up."""
    env = ShopEnv(SCENARIO, action_mode="lots", observation_mode="dict")
    seen = [env.reset(seed=0, options={"replication": replication})[0]]
    for _ in range(SCENARIO.run_length - 1):
        seen.append(env.step(planner.predict(seen[-1])[0])[0])
    return seen[WARMUP:]


def _seconds_per_plan(planner: Any, observations: list[Any]) -> float:
    return fmean(seconds(partial(planner.predict, seen)) for seen in observations)


ROWS = [
    Row("cf_ideal", partial(exact, "cf_ideal", EVERY)),
    Row("cf_low", partial(exact, "cf_low", 2 * EVERY)),
    Row("cf_fifo", fifo),
    Row("pyomo", pyomo),
]
