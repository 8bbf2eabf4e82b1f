"""Running a policy through replications of a scenario, and measuring each."""

from dataclasses import replace
from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario, ShopEnv
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.engine.state import COST_KINDS, TALLY
from cfmrp_env.engine.trace import Trace
from cfmrp_env.envs.actions import far_enough
from cfmrp_env.scenario import MIN_HORIZON
from cfmrp_env.support.checks import whole

from ..policy import LotPolicy, Policy, is_ours

MEASURES = ("total_cost", *COST_KINDS, "service_level", "lead_time_allowance", "utilization", "tardiness_rise")


class Runner:
    """Runs one policy in one scenario. The first `warmup` periods of each replication are not measured."""

    def __init__(self, scenario: Scenario, policy: Policy, warmup: int, trace: bool = False) -> None:
        if not callable(getattr(policy, "predict", None)):
            raise InputError(f"a policy needs a predict method, and {type(policy).__name__} has none")
        self._warmup = whole("warmup", warmup) + (scenario.start.period if scenario.start else 0)
        if self._warmup >= scenario.run_length:
            raise InputError(f"warmup must be below the run length of {scenario.run_length} periods, got {warmup}")
        # A user's subclass may change what the policy does, so only this package's own classes bypass `predict`.
        ours = policy if isinstance(policy, LotPolicy) and is_ours(type(policy)) else None
        horizon, is_exact = getattr(policy, "horizon", 0), getattr(policy, "needs_exact_horizon", False)
        if scenario.horizon is None and (ours or is_exact or horizon > scenario.offsets):  # ours read no further
            scenario = replace(scenario, horizon=max(horizon, MIN_HORIZON))
        self._policy = policy
        self._env = self._compiled = None
        if ours and not trace:
            self._simulation = Simulation(far_enough(scenario, horizon))
            if compiled := ours._compiled(self._simulation.seen):
                self._compiled = *compiled, ours._plan
                return
        self._env = ShopEnv(
            scenario,
            action_mode=getattr(policy, "action_mode", "lots"),
            observation_mode=getattr(policy, "observation_mode", "dict"),
            mrp=getattr(policy, "mrp", None),
            trace=trace,
        )
        self._simulation = self._env._shops.simulation

    @property
    def is_compiled(self) -> bool:
        """Whether replications run without Python, and without the GIL."""
        return self._compiled is not None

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
        env, compiled = self._env, self._compiled
        if compiled:
            self._simulation.reset(seed, replication)
            return lambda until: self._simulation.run(until, *compiled)
        assert env is not None
        if callable(seed_policy := getattr(self._policy, "seed", None)):
            seed_policy(int(np.random.SeedSequence([seed, replication, 1]).generate_state(1)[0]))
        observation, _ = env.reset(seed=seed, options={"replication": replication})
        memory, first = None, self._simulation.period

        def advance(until: int) -> None:
            nonlocal observation, memory
            for period in range(self._simulation.period, until):
                action, memory = _answer(self._policy.predict(observation, memory, np.array([period == first]), True))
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


def _answer(prediction: Any) -> tuple[Any, Any]:
    if not (isinstance(prediction, tuple) and len(prediction) == 2):
        raise InputError(f"predict must return the pair (action, state), got {type(prediction).__name__}")
    return prediction


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
