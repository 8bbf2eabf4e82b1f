"""An evolution strategy in the space of a shared network's outputs.

Noise on all weights says little about thousands of them, and what helps in one shop disturbs the others. So each trial
only nudges the controls, along the few patterns that the last hidden layer shows in that shop:

1. Run the network, and keep some of the states that it meets.
2. Run mirrored pairs of nudged networks on the same demand. Weighted by their gain, the nudges give better controls.
3. Fit the whole network to the better controls of all the generation's trials, by backpropagation.

Most random shops are easy, so those in which MRP keeps up with the network may return in the next generation.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from cfmrp_env import Scenario
from cfmrp_env.support.checks import number, whole

from ..seeds import TRAINING_SEEDS
from .fitting import Perceptron, random_weights
from .saved import NETWORKS, SavedAgent
from .trials import MRP_SETTINGS, Scenarios, Trial

STATES = 384  # kept of each trial
CLEAR_DIFFERENCE = 0.04  # in the logarithm of the cost; a shop near collapse must not outvote the others
STEP = 4.5  # times the mean weighted nudge
FITS, BATCH = 16, 512
LAST_STEP, LAST_RATE = 0.3, 0.05  # the shares that are left in the last generation
AVERAGING = 0.03  # the weight of the newest generation in the agent that is kept
HARD_MARGIN = 0.03  # a shop is hard unless the network saves this much of MRP's cost
RETURN_CHANCE = 0.85  # so that a shop with nothing to gain leaves in the end


class GuidedEvolution:
    """Each `step` is one generation. The outcome depends on the settings and the seed, not on `workers`.

    `sigma` is the size of a nudge. Each of the `population` runs for about `item_periods` periods times items, shared
    among the generation's scenarios. The steps shrink over `generations`. Up to `hard_shops` scenarios return.
    Nudges follow the strongest `patterns`. Along the others nothing corrects the fit's noise, which grows with the
    `learning_rate`.
    """

    def __init__(
        self,
        scenarios: Scenarios,
        start: SavedAgent,
        generations: int,
        seed: int = 0,
        population: int = 32,
        sigma: float = 0.14,
        item_periods: int = 12_000,
        hard_shops: int = 0,
        patterns: int = 8,
        learning_rate: float = 1e-3,
    ) -> None:
        self._scenarios, self._start, self._generations, self._seed = scenarios, start, generations, whole("seed", seed)
        self._pairs, self._sigma = whole("population", population, 4, 10_000) // 2, number("sigma", sigma, strict=True)
        self._item_periods = whole("item_periods", item_periods, 1)
        self._patterns, self._rate = whole("patterns", patterns, 1), number("learning_rate", learning_rate, high=1)
        self._generator = np.random.default_rng([TRAINING_SEEDS, self._seed, 1])
        self._kind, self._average = NETWORKS[start.kind], dict(start.weights)
        self._network = Perceptron(start.weights, self._kind.gain)
        self._most_hard = hard_shops
        self._hard: list[Scenario] = []
        self.generation = self.periods = 0

    @property
    def agent(self) -> SavedAgent:
        return replace(self._start, weights=self._average)

    def step(self, workers: int = 1) -> float:
        """Run one generation, and return its median candidate's cost per period (geometric mean over scenarios)."""
        scenarios = [*self._hard, *self._scenarios(self._generator)[len(self._hard) :]]
        seed, item_periods = TRAINING_SEEDS * (self._seed + 1) + self.generation, self._item_periods // len(scenarios)
        trials = [Trial(scenario, item_periods, seed, 10_000 * n) for n, scenario in enumerate(scenarios)]
        with ThreadPoolExecutor(workers) as pool:
            lessons, log_costs = zip(*pool.map(self._lesson, trials, self._generator.spawn(len(trials))), strict=True)
            if self._most_hard:
                is_hard = np.exp(log_costs) > (1 - HARD_MARGIN) * np.array([*pool.map(Trial.best_mrp_cost, trials)])
                returns = np.flatnonzero(is_hard & (self._generator.random(len(trials)) < RETURN_CHANCE))
                self._hard = [scenarios[n] for n in returns[-self._most_hard :]]
        rows, rate = np.concatenate(lessons), self._rate * self._shrunk(LAST_RATE)
        for _ in range(FITS):
            batch = rows[self._generator.integers(len(rows), size=BATCH)]
            self._network.fit(batch[:, : self._kind.inputs], batch[:, self._kind.inputs :], rate)
        self.generation += 1
        policies = 2 * self._pairs + 1 + len(MRP_SETTINGS) * bool(self._most_hard)
        self.periods += policies * sum(trial.runs * trial.scenario.run_length for trial in trials)
        weight = max(AVERAGING, 3 / (2 + self.generation))
        new = self._network.weights
        self._average = {name: old + weight * (new[name] - old) for name, old in self._average.items()}
        return float(np.exp(np.mean(log_costs)))

    def _shrunk(self, last: float) -> float:
        return 1 + (last - 1) * self.generation / self._generations

    def _lesson(self, trial: Trial, generator: np.random.Generator) -> tuple[np.ndarray, float]:
        """Return rows of states with their better controls, and the logarithm of the median cost."""
        states = generator.choice(trial.states(replace(self._start, weights=self._network.weights)), STATES)
        *_, hidden, controls = self._network.signals(states)
        hidden = np.column_stack([hidden, np.ones(len(hidden))])
        variances, directions = np.linalg.eigh(hidden.T @ hidden / len(hidden))
        # Weak patterns are scaled up only so far, since they are mostly the sample's noise.
        patterns = (directions / np.sqrt(variances + 1e-3 * variances[-1]))[:, -self._patterns :].T
        nudges = generator.normal(size=(self._pairs, self._kind.outputs, len(patterns))) @ patterns
        nudges *= self._sigma * self._kind.scales[:, None] / np.sqrt(len(patterns))

        candidates = [replace(self._start, weights=self._network.nudged(nudge)) for nudge in [*nudges, *-nudges]]
        log_costs = np.log(np.add(trial.costs(candidates), 1e-9))
        gains = np.tanh((log_costs[self._pairs :] - log_costs[: self._pairs]) / (2 * CLEAR_DIFFERENCE))
        step = STEP * self._shrunk(LAST_STEP)
        better = np.clip(controls + step * hidden @ np.tensordot(gains, nudges, 1).T / self._pairs, *self._kind.useful)
        return np.hstack([states, better], dtype=np.float32), float(np.median(log_costs))


def first_weights(hidden: Sequence[int], generator: np.random.Generator) -> dict[str, np.ndarray]:
    """Of a new agent on v1."""
    return random_weights(NETWORKS["shared"].shapes(hidden), generator)
