"""CMA-ES over the item-wise network, on compiled roll-outs with common random numbers."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import cma
import numpy as np

from cfmrp_env.support.checks import number, whole

from ...seeds import TRAINING_SEEDS
from ..saved import SavedAgent
from ..trials import Scenarios, Trial
from .itemwise.network import initial_vector, join, split

COOLING = 150  # generations after which the step size has fallen by √2
CLEAR_DIFFERENCE = 0.15  # in the logarithm of the cost
AVERAGING = 0.05  # the weight of the newest generation in the agent that is kept


class Evolution:
    """Each `step` is one generation. All its candidates meet the same demand, and each generation meets new demand.

    A candidate runs for about `item_periods` periods times items, shared among the generation's scenarios, so a
    generation takes about as long on any shop. The outcome depends on the settings and the seed, not on `workers`.
    """

    def __init__(
        self,
        scenarios: Scenarios,
        seed: int = 0,
        population: int = 32,
        sigma: float = 0.14,
        item_periods: int = 12_000,
        start: dict[str, np.ndarray] | None = None,
    ) -> None:
        self._scenarios, self._seed = scenarios, whole("seed", seed)
        self._item_periods = whole("item_periods", item_periods, 1)
        self._generator = np.random.default_rng([TRAINING_SEEDS, self._seed])
        vector = initial_vector(self._generator) if start is None else join(start)
        options = {
            "popsize": whole("population", population, 4, 10_000),
            "CMA_diagonal": True,  # a full covariance of this size would take longer to learn than the whole run
            "CMA_mirrors": 1,
            "CMA_mirrormethod": 0,
            "AdaptSigma": False,  # under noise, step-size control is misled, so the step size follows a schedule
            "randn": partial(_normal, self._generator),
            "seed": np.nan,
            "verbose": -9,
        }
        self._sigma = number("sigma", sigma, strict=True)
        self._strategy = cma.CMAEvolutionStrategy(vector, self._sigma, options)
        self._average = vector
        self.generation = self.periods = 0

    @property
    def weights(self) -> dict[str, np.ndarray]:
        """A running average of the search's mean, which wanders with the noise."""
        return split(self._average)

    @property
    def agent(self) -> SavedAgent:
        return SavedAgent("itemwise", {name: array.copy() for name, array in self.weights.items()})

    def step(self, workers: int = 1) -> float:
        """Run one generation, and return its median candidate's cost per period (geometric mean over scenarios)."""
        self._strategy.sigma = self._sigma / np.sqrt(1 + self.generation / COOLING)
        vectors = self._strategy.ask()
        candidates = [SavedAgent("itemwise", split(vector)) for vector in vectors]
        scenarios = self._scenarios(self._generator)
        seed = TRAINING_SEEDS * (self._seed + 1) + self.generation
        log_costs = np.zeros((len(scenarios), len(vectors)))
        with ThreadPoolExecutor(workers) as pool:
            for n, scenario in enumerate(scenarios):
                trial = Trial(scenario, self._item_periods // len(scenarios), seed, first_replication=10_000 * n)
                shares = [candidates[share::workers] for share in range(workers)]
                for share, costs in enumerate(pool.map(trial.costs, shares)):
                    log_costs[n, share::workers] = np.log(np.add(costs, 1e-9))
                self.periods += len(vectors) * trial.runs * trial.scenario.run_length
        # In a shop near collapse, costs differ tenfold by luck. Such a shop must not outvote the others.
        losses = np.arctan((log_costs - np.median(log_costs, axis=1, keepdims=True)) / CLEAR_DIFFERENCE)
        self._strategy.tell(vectors, losses.mean(axis=0).tolist())
        self.generation += 1
        self._average += max(AVERAGING, 2 / (1 + self.generation)) * (self._strategy.mean - self._average)
        return float(np.exp(np.median(log_costs, axis=1).mean()))


def _normal(generator: np.random.Generator, *shape: int) -> np.ndarray:
    """cma would use numpy's global generator."""
    return generator.normal(size=shape)
