"""The fixed runs that choose the best agent, the other runs that judge it, and the planners to compare it with."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario

from ..agents.curriculum import any_scenario
from ..agents.saved import SavedAgent
from ..catalog import PolicySpec, policy_spec
from ..evaluation.configuration import Warn
from ..evaluation.evaluating import evaluate
from ..seeds import VALIDATION_SEED
from ..tuning.automatic import tuned_settings
from ..tuning.split import Sample

ITEM_RUNS = 600  # items × replications, so that a validation takes about as long on any shop
MIN_REPLICATIONS, MAX_REPLICATIONS = 4, 100
JUDGING_FACTOR = 4  # times the validation's replications
BASELINES = {"mrp": "tuned MRP", "cf_fifo": "tuned cf_fifo (approximate)"}


@dataclass(frozen=True)
class Validation:
    """A cost is the geometric mean over the scenarios of the mean over the replications."""

    scenarios: list[Scenario]
    replications: int
    seed: int = VALIDATION_SEED
    warmup: int | None = None

    @classmethod
    def on(cls, scenario: Scenario, replications: int | None) -> "Validation":
        usual = min(MAX_REPLICATIONS, max(MIN_REPLICATIONS, ITEM_RUNS // len(scenario.shop.items)))
        return cls([scenario], replications or usual)

    @classmethod
    def on_random_shops(cls, count: int, replications: int | None) -> "Validation":
        generator = np.random.default_rng(VALIDATION_SEED)
        return cls([any_scenario(generator) for _ in range(count)], replications or MIN_REPLICATIONS)

    def judging(self, reporting: Sample | None) -> "Validation":
        """Runs that chose no checkpoint and no setting: those of `reporting`, or other runs of the random shops."""
        more = replace(self, replications=JUDGING_FACTOR * self.replications, seed=0)
        return replace(more, scenarios=[reporting.scenario], warmup=reporting.warmup) if reporting else more

    def cost_of(self, agent: SavedAgent, workers: int) -> float:
        return float(self.costs([agent.policy] * len(self.scenarios), workers).mean())

    def baselines(self, workers: int, warn: Warn) -> dict[str, float]:
        """The costs of the tuned planners, by label."""
        return {label: self.costs(each, workers).mean() for label, each in self.planners(workers, warn).items()}

    def planners(
        self, workers: int, warn: Warn, store: str | os.PathLike[str] | None = None
    ) -> dict[str, list[PolicySpec]]:
        """The cheap planners by label, tuned for each scenario as `run.tune` does."""
        found = {}
        for name, label in BASELINES.items():
            spec = policy_spec(name)
            try:
                chosen = [tuned_settings(spec, each, workers=workers, store=store) for each in self.scenarios]
                found[label] = [spec.with_settings(**settings) for settings in chosen]
            except InputError as error:
                warn(f"the learning curve leaves out {label}: {error}")
        return found

    def costs(self, policies: Sequence[PolicySpec | Callable[..., Any]], workers: int) -> np.ndarray:
        """By replication, with a policy for each scenario.

        Over several scenarios, each replication has its first-order share of the geometric mean, so that the mean
        of these values is that cost, and their differences give its interval.
        """
        terms: dict[str, Any] = {name: getattr(self, name) for name in ("replications", "seed", "warmup")}
        pairs = zip(policies, self.scenarios, strict=True)
        costs = np.array([evaluate(*pair, workers=workers, **terms)["total_cost"] for pair in pairs])
        means = costs.mean(axis=1, keepdims=True)
        shares = np.divide(costs, means, out=np.ones(costs.shape), where=means > 0)
        return np.prod(means ** (1 / len(means))) * shares.mean(axis=0)
