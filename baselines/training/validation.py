"""The fixed runs that choose the best agent, and the planners' costs on them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario, random_scenario

from ..agents.saved import SavedAgent
from ..evaluation.configuration import Warn
from ..evaluation.evaluating import evaluate
from ..seeds import VALIDATION_SEED
from ..tuning import tune

ITEM_RUNS = 600  # items × replications, so that a validation takes about as long on any shop
MIN_REPLICATIONS, MAX_REPLICATIONS = 4, 100
BASELINES = {"mrp": "tuned MRP", "cf_fifo": "tuned cf_fifo (approximate)"}


@dataclass(frozen=True)
class Validation:
    """A cost is the geometric mean over the scenarios of the mean over the replications."""

    scenarios: list[Scenario]
    replications: int

    @classmethod
    def on(cls, scenario: Scenario, replications: int | None) -> "Validation":
        usual = min(MAX_REPLICATIONS, max(MIN_REPLICATIONS, ITEM_RUNS // len(scenario.shop.items)))
        return cls([scenario], replications or usual)

    @classmethod
    def on_random_shops(cls, count: int, replications: int | None) -> "Validation":
        generator = np.random.default_rng(VALIDATION_SEED)
        return cls([random_scenario(generator, None) for _ in range(count)], replications or MIN_REPLICATIONS)

    def cost_of(self, agent: SavedAgent, workers: int) -> float:
        return self._cost(lambda scenario: agent.policy, workers)

    def baselines(self, workers: int, warn: Warn) -> dict[str, float]:
        """The cheap planners, tuned on the paper's grid on the tuning seed, by label."""
        costs, count = {}, -(-self.replications // 4)
        for name, label in BASELINES.items():

            def tuned(scenario: Scenario, name: str = name) -> Any:
                terms: dict[str, Any] = {"tuning_replications": count, "replications": 0, "workers": workers}
                return tune(name, scenario, widen=False, **terms).policy

            try:
                costs[label] = self._cost(tuned, workers)
            except InputError as error:
                warn(f"the learning curve leaves out {label}: {error}")
        return costs

    def _cost(self, policy_for: Callable[[Scenario], Any], workers: int) -> float:
        terms: dict[str, Any] = {"replications": self.replications, "seed": VALIDATION_SEED, "workers": workers}
        costs = [evaluate(policy_for(each), each, **terms)["total_cost"].mean() for each in self.scenarios]
        return float(np.prod(np.power(costs, 1 / len(costs))))
