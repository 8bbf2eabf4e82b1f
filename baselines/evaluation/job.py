"""One policy in one scenario, ready to run and measure any replication."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario
from cfmrp_env.engine.rollout import Driver
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.engine.state import COST_KINDS, TALLY
from cfmrp_env.engine.trace import Trace
from cfmrp_env.scenario import far_enough
from cfmrp_env.support.checks import whole

from ..catalog import PolicySpec
from ..policy import Policy, ask, check_policy, declares, env_for, fitted_to, runs_compiled

Rows = dict[int, dict[str, float]]  # the measures, by replication
MEASURES = ("total_cost", *COST_KINDS, "service_level", "lead_time_allowance", "utilization", "tardiness_rise")


@dataclass(frozen=True)
class Job:
    """All that decides the numbers of a replication, apart from its number. It can be sent to another process."""

    policy: PolicySpec | Policy
    scenario: Scenario
    warmup: int
    seed: int
    failure_folder: Path | None = None

    def build(self) -> Policy:
        if isinstance(self.policy, PolicySpec):
            return self.policy.build(self.scenario, self.failure_folder)
        return copy.deepcopy(self.policy) if declares(self.policy, "is_repeatable") else self.policy

    def trace(self, replication: int = 0) -> Trace:
        """Run one replication again, and record it."""
        runner = Runner(self.scenario, self.build(), self.warmup, trace=True)
        runner.run(self.seed, replication)
        assert runner.trace is not None
        return runner.trace


class Worker:
    """Runs a job's replications in one thread. Building it checks the policy's settings."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.policy = job.build()
        self._runner = Runner(job.scenario, self.policy, job.warmup)
        self.is_compiled = self._runner.is_compiled
        self._used = False

    def run(self, replications: Iterable[int]) -> Rows:
        return {replication: self._fresh_runner().run(self.job.seed, replication) for replication in replications}

    def _fresh_runner(self) -> "Runner":
        # A policy may remember its last run, which would make the numbers depend on the number of workers.
        if self._used and isinstance(self.job.policy, PolicySpec) and not declares(self.policy, "is_repeatable"):
            self._runner = Runner(self.job.scenario, self.job.build(), self.job.warmup)
        self._used = True
        return self._runner


class Runner:
    """Runs one policy in one scenario. The first `warmup` periods of each replication are not measured."""

    def __init__(self, scenario: Scenario, policy: Any, warmup: int, trace: bool = False) -> None:
        check_policy(policy)
        self._warmup = whole("warmup", warmup) + (scenario.start.period if scenario.start else 0)
        if self._warmup >= scenario.run_length:
            raise InputError(f"warmup must be below the run length of {scenario.run_length} periods, got {warmup}")
        self._policy = policy
        is_compiled = runs_compiled(policy, scenario.shop)
        scenario = fitted_to(policy, scenario, is_exact=is_compiled)
        self._env = None if is_compiled and not trace else env_for(policy, scenario, trace=trace)
        if self._env:
            self._driver: Driver = self._env._shops
        else:
            run = Simulation(far_enough(scenario, policy.horizon))
            self._driver = Driver(run, policy._plan, policy.routines(run.seen))
        self._simulation = self._driver.simulation

    @property
    def is_compiled(self) -> bool:
        """Whether replications run without Python, and without the GIL."""
        return self._env is None

    @property
    def trace(self) -> Trace | None:
        """The last replication's trace, if one was asked for."""
        return self._env.trace if self._env else None

    def run(self, seed: int, replication: int) -> dict[str, float]:
        """The MEASURES of one replication, and what it added to the policy's counters."""
        counts = dict(getattr(self._policy, "counters", {}))
        advance = self._start(seed, replication)
        advance(self._warmup)
        self._simulation.state.totals[:] = 0.0
        advance(self._simulation.scenario.run_length)
        added = {key: count - counts.get(key, 0) for key, count in getattr(self._policy, "counters", {}).items()}
        return self._measures() | added

    def _start(self, seed: int, replication: int) -> Any:
        """Reset, and return a function that advances the run up to a period."""
        if callable(seed_policy := getattr(self._policy, "seed", None)):
            seed_policy(int(np.random.SeedSequence([seed, replication, 1]).generate_state(1)[0]))
        if not (env := self._env):
            self._simulation.name_run(seed, replication)
            self._driver.start()
            return self._driver.run
        observation, _ = env.reset(seed=seed, options={"replication": replication})
        memory, first = None, self._simulation.period

        def advance(until: int) -> None:
            nonlocal observation, memory
            for period in range(self._simulation.period, until):
                action, memory = ask(self._policy, observation, memory, period == first)
                observation = env.step(action)[0]

        return advance

    def _measures(self) -> dict[str, float]:
        total = dict(zip(TALLY, self._simulation.state.totals.tolist(), strict=True))
        periods = self._simulation.scenario.run_length - self._warmup
        costs = {kind: total[kind] / periods for kind in COST_KINDS}
        # The least-squares line through the periods' tardiness costs, from the first measured period to the last.
        covariance = total["tardiness_moment"] - total["tardiness_cost"] * (self._warmup + (periods - 1) / 2)
        return {
            "total_cost": sum(costs.values()),
            **costs,
            "service_level": _ratio(total["orders_on_time"], total["orders"]),
            "lead_time_allowance": _ratio(total["allowance"], total["lots"]),
            "utilization": _ratio(total["busy"], total["available"]),
            "tardiness_rise": 12 * covariance / (periods * (periods + 1)),
        }


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
