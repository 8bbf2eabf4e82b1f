"""The compiled runs on which an evolution strategy compares its candidates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cfmrp_env import Scenario
from cfmrp_env.engine.rollout import Driver
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.engine.state import COST_KINDS
from cfmrp_env.scenario import MIN_HORIZON

from ..planners import MrpPlanner
from .saved import SavedAgent

WARMUP = 10
MAX_RUN = 500  # periods; a longer budget is spent on several runs, so one bad spell cannot decide it all
LOOKS = 64  # periods of a run in which states are kept
_TIMINGS = (1, 1), (1, 2), (2, 2), (3, 3)
MRP_SETTINGS: Any = [{"safety_stock": s, "fop": fop, "lead_time": lead} for s in (0.0, 0.8) for fop, lead in _TIMINGS]

Scenarios = Callable[[np.random.Generator], Sequence[Scenario]]
"""Draws the scenarios of one generation."""


class Trial:
    """The runs that every candidate gets in one scenario."""

    def __init__(self, scenario: Scenario, item_periods: int, seed: int, first_replication: int) -> None:
        periods = max(4 * WARMUP, item_periods // len(scenario.shop.items))
        self.runs = -(-periods // MAX_RUN)
        # A replay would teach the agent that one history by heart.
        self.scenario = replace(scenario, demand=scenario.demand.resampled(), periods=periods // self.runs)
        self._seed, self._first = seed, first_replication

    def costs(self, candidates: list[SavedAgent]) -> list[float]:
        if not candidates:
            return []
        agent: Any = candidates[0].policy(self.scenario.shop)
        simulation = self._simulation(agent)
        costs = []
        for candidate in candidates:
            agent.weights = candidate.weights
            costs.append(self._cost(agent, simulation))
        return costs

    def best_mrp_cost(self) -> float:
        """A rough yardstick: the least cost of a few MRP settings in the same runs."""
        planners = (MrpPlanner(self.scenario.shop, **settings) for settings in MRP_SETTINGS)
        return min(self._cost(planner, self._simulation(planner)) for planner in planners)

    def states(self, shared: SavedAgent) -> np.ndarray:
        """Inputs that a shared agent's network meets in the first run."""
        agent: Any = shared.policy(self.scenario.shop)
        simulation = self._simulation(agent)
        driver = Driver(simulation, agent._plan, agent.routines(simulation.seen))
        simulation.reset(self._seed, self._first)
        found = []
        for period in np.unique(np.linspace(WARMUP, self.scenario.run_length, LOOKS).astype(int)):
            driver.run(int(period))
            found.append(agent.last_inputs()[simulation.shop.plan_order])
        return np.concatenate(found)

    def _simulation(self, policy: Any) -> Simulation:
        return Simulation(replace(self.scenario, horizon=max(policy.horizon, MIN_HORIZON)))

    def _cost(self, policy: Any, simulation: Simulation) -> float:
        driver = Driver(simulation, policy._plan, policy.routines(simulation.seen))
        end, total = self.scenario.run_length, 0.0
        for run in range(self.runs):
            simulation.reset(self._seed, self._first + run)
            driver.run(WARMUP)
            simulation.state.totals[:] = 0.0
            driver.run(end)
            total += simulation.state.totals[: len(COST_KINDS)].sum()
        return total / (self.runs * (end - WARMUP))
