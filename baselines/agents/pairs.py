"""Pairs of runs that start from one state, meet the same demand and times, and act with opposite noise."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cfmrp_env import Scenario
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Driver
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.jit import Rederived, pack, vectorized
from cfmrp_env.mrp.planning import Plan, empty_plan
from cfmrp_env.shop.arrays import ShopArrays
from cfmrp_env.support.checks import MAX_PERIODS

from .network import Brain, NetworkAgent


class Log(NamedTuple):
    """Of one run. Each table is period × item × value, and the first three have the state after the last period."""

    inputs: np.ndarray
    means: np.ndarray  # the network's numbers
    costs: np.ndarray  # of the period before
    noise: np.ndarray
    row: np.ndarray  # one value: the next to be written
    item_costs: np.ndarray
    brain: Brain


class Pairs(Rederived):
    """Runs 0 and 1 are a pair, 2 and 3 the next, and so on. Each `play` takes them `periods` further."""

    def __init__(self, scenario: Scenario, weights: Any, count: int, periods: int, seed: int) -> None:
        self.agent, self._periods = NetworkAgent(scenario.shop, weights), periods
        # A replay would teach the agent that one history by heart.
        terms: Any = {"demand": scenario.demand.resampled(), "periods": MAX_PERIODS, "horizon": self.agent.horizon}
        self._run = Simulation(replace(scenario, **terms), 2 * count)
        self._run.name_run(seed, np.arange(2 * count)[:, None] // 2)
        self._logged[0].start()

    def play(self, weights: Any, noise: np.ndarray) -> Log:
        """`noise` is for the first of each pair."""
        (driver, log), states = self._logged, self._run.states
        self.agent.weights = weights
        self.agent.routines(self._run.seen)
        own = states.clock["forecasters_own"].copy()
        for array in (*states.seen, *states[1:]):
            array[1::2] = array[::2]
        states.clock["forecasters_own"], log.row[:], log.noise[::2], log.noise[1::2] = own, 0, noise, -noise
        driver.play(self._periods)
        return log

    @cached_property
    def _logged(self) -> tuple[Driver, Log]:
        agent, states = self.agent, self._run.states
        *before, release = agent.routines(self._run.seen)
        runs, items = states.item_costs.shape
        shapes = (agent.inputs,), (agent.outputs,), ()
        tables: Any = [np.zeros((runs, self._periods + 1, items, *shape), np.float32) for shape in shapes]
        tables[0][..., -agent.fixed.shape[1] :] = agent.fixed
        noise = np.zeros((runs, self._periods, items, agent.outputs), np.float32)
        log = pack(Log._make([*tables, noise, np.zeros((runs, 1), int), states.item_costs, agent.brain]), runs)
        observers = [*before, (explore, log)]
        plans = pack(empty_plan(items, agent.horizon, (runs,)), runs)
        return Driver(self._run, plans, [*observers, release], observers), log


@vectorized
def explore(shop: ShopArrays, seen: Observation, plan: Plan, log: Log) -> None:
    """Note what the network saw and said, and add the noise."""
    row, brain = log.row[0], log.brain
    log.row[0] += 1
    for i in range(len(shop.items)):
        log.costs[row, i] = log.item_costs[i]
        for f in range(brain.features.shape[1]):
            log.inputs[row, i, f] = brain.features[i, f]
        for o in range(brain.numbers.shape[1] if row < len(log.noise) else 0):
            log.means[row, i, o] = brain.numbers[i, o]
            brain.numbers[i, o] += brain.used[i, o] * log.noise[row, i, o]
