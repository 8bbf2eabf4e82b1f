"""`agent=es`: the evolution strategy as a learner."""

import inspect
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario, random_scenario
from cfmrp_env.checks import choice, whole

from .extra import needs_train_extra
from .loading import shipped_agent, shipped_names
from .saved import SavedAgent, read_agent

MAX_GENERATIONS = 10_000_000
MAX_RANDOM_SHOPS = 1_000


class EsLearner:
    """A round is a generation. `start` is a saved agent's folder or a shipped agent's name.

    With `random_shops`, each generation meets that many new random scenarios in place of `scenario`.
    Other settings go to `Evolution`.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        generations: int,
        start: str | os.PathLike[str] | None = None,
        random_shops: int = 0,
        **settings: Any,
    ) -> None:
        with needs_train_extra("training"):
            from .evolution import Evolution

        self.rounds = whole("generations", generations, 1, MAX_GENERATIONS)
        scenarios = _Scenarios(scenario, whole("random_shops", random_shops, 0, MAX_RANDOM_SHOPS))
        self.on_random_shops = scenarios.random > 0
        known = [*inspect.signature(EsLearner).parameters, *inspect.signature(Evolution).parameters]
        for key in settings:
            choice("a key of agent", key, sorted(set(known) - {"scenario", "scenarios", "seed", "settings"}))
        first = None if start is None else _start(start, scenario)
        self._earlier = first.training if first else []
        self._evolution = Evolution(scenarios, seed=seed, start=dict(first.weights) if first else None, **settings)

    @property
    def periods(self) -> int:
        return self._evolution.periods

    def advance(self, workers: int) -> dict[str, float]:
        return {"cost/training": self._evolution.step(workers)}

    def agent(self) -> SavedAgent:
        weights = {name: array.copy() for name, array in self._evolution.weights.items()}
        return SavedAgent("itemwise", weights, training=self._earlier)


@dataclass(frozen=True)
class _Scenarios:
    own: Scenario
    random: int

    def __call__(self, generator: np.random.Generator) -> list[Scenario]:
        return [random_scenario(generator) for _ in range(self.random)] or [self.own]


def _start(start: str | os.PathLike[str], scenario: Scenario) -> SavedAgent:
    names = shipped_names()
    if start not in names and not os.path.exists(os.path.expanduser(str(start))):  # noqa: PTH110, PTH111
        raise InputError(f"start must be a saved agent's folder or one of {', '.join(names)}, got {start!r}")
    agent = shipped_agent(str(start)) if start in names else read_agent(str(start))
    if agent.kind != "itemwise":
        raise InputError(f"start must be an agent that agent=es trained, but {start} is of the kind {agent.kind}")
    agent.policy(scenario.shop)  # checks the weights
    return agent
