"""Running and measuring one replication."""

from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Driver
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.engine.state import COST_KINDS, TALLY
from cfmrp_env.engine.trace import Trace
from cfmrp_env.scenario import far_enough
from cfmrp_env.support.checks import whole

from ..explanation import Explanation, explained
from ..policy import ask, check_policy, env_for, fitted_to, runs_compiled

MEASURES = (
    *("total_cost", *COST_KINDS, "service_level", "lead_time_allowance", "utilization", "tardiness_rise"),
    "tiny_lot_share",
)


class Runner:
    """Runs one policy in one scenario. The first `warmup` periods of each replication are not measured."""

    def __init__(self, scenario: Scenario, policy: Any, warmup: int, trace: bool = False) -> None:
        check_policy(policy)
        self._warmup = whole("warmup", warmup) + (scenario.start.period if scenario.start else 0)
        if self._warmup >= scenario.run_length:
            raise InputError(f"warmup must be below the run length of {scenario.run_length} periods, got {warmup}")
        self.policy = policy
        is_compiled = runs_compiled(policy, scenario.shop)
        scenario = fitted_to(policy, scenario, is_exact=is_compiled)
        self._env = None if is_compiled and not trace else env_for(policy, scenario, trace=trace)
        if self._env:
            self._driver: Driver = self._env.unwrapped._shops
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
        return self._env.unwrapped.trace if self._env else None

    def run(self, seed: int, replication: int) -> dict[str, float]:
        """The MEASURES of one replication, and what it added to the policy's counters."""
        counts = dict(getattr(self.policy, "counters", {}))
        advance = self._start(seed, replication)
        advance(self._warmup)
        self._simulation.state.totals[:] = 0.0
        advance(self._simulation.scenario.run_length)
        added = {key: count - counts.get(key, 0) for key, count in getattr(self.policy, "counters", {}).items()}
        return self._measures() | added

    def explain(self, seed: int, replication: int, period: int) -> Explanation:
        """For a runner with a trace. A policy that cannot explain itself is explained by the lots that it releases."""
        advance = self._start(seed, replication)
        observation = advance(period)
        if hasattr(self.policy, "explain") and not hasattr(self.policy, "wrap_env"):
            return self.policy.explain(observation)
        seen = Observation(*(getattr(self._simulation.seen, name).copy() for name in Observation._fields))
        advance(period + 1)
        return explained(self._simulation.scenario.shop, seen, self._driver.plans.action[0])

    def _start(self, seed: int, replication: int) -> Any:
        """Reset, and return a function that advances the run up to a period."""
        if callable(seed_policy := getattr(self.policy, "seed", None)):
            seed_policy(int(np.random.SeedSequence([seed, replication, 1]).generate_state(1)[0]))
        if not (env := self._env):
            self._simulation.name_run(seed, replication)
            self._driver.start()
            return self._driver.run
        observation, _ = env.reset(seed=seed, options={"replication": replication})
        memory, first = None, self._simulation.period

        def advance(until: int) -> Any:
            nonlocal observation, memory
            for period in range(self._simulation.period, until):
                action, memory = ask(self.policy, observation, memory, period == first)
                observation = env.step(action)[0]
            return observation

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
            "tiny_lot_share": _ratio(total["tiny"], total["available"]),
        }


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
