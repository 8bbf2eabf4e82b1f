"""`agent=es`: the evolution strategy as a learner."""

import inspect
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario, random_scenario
from cfmrp_env.support.checks import choice, whole

from .curriculum import MAX_RANDOM_SHOPS, any_scenario, paper_scenario
from .guided import GuidedEvolution
from .learner import needs_extra
from .saved import LEVELS, NETWORKS, SavedAgent
from .starting import first_agent

KINDS = (*NETWORKS, "itemwise")
OWN_TRIALS = 4  # in a generation, each with demand and nudges of its own
OWN_PATTERNS, RANDOM_PATTERNS = 24, 8  # random shops differ in their strongest patterns, so each needs fewer
MAX_GENERATIONS = 10_000_000


class EsLearner:
    """A round is a generation. `start` is a saved agent's folder or a shipped agent's name.

    With `random_shops`, each generation meets that many new random scenarios in place of `scenario`, with every
    feature of the generator. Of these, `paper_shops` are PS1 or PS2 at a random load, and up to `hard_shops` are kept
    from the last generation. `kind="auto"` is that of `start`, or else "levels". `hidden` shapes a new agent.
    Other settings go to `GuidedEvolution`, or to `Evolution` for the kind "itemwise".
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        generations: int,
        start: str | os.PathLike[str] | None = None,
        random_shops: int = 0,
        kind: str = "auto",
        hidden: Sequence[int] = (64, 32),
        paper_shops: int = 0,
        hard_shops: int = 0,
        patterns: int | None = None,
        learning_rate: float | None = None,
        **settings: Any,
    ) -> None:
        with needs_extra("training"):
            from .legacy.evolution import Evolution

        self.rounds = whole("generations", generations, 1, MAX_GENERATIONS)
        count = whole("random_shops", random_shops, 0, MAX_RANDOM_SHOPS)
        paper, hard = whole("paper_shops", paper_shops), whole("hard_shops", hard_shops)
        if paper + hard > count:
            raise InputError(f"paper_shops and hard_shops may add up to random_shops, {count}, got {paper + hard}")
        scenarios = _Scenarios(scenario, count, paper)
        self.on_random_shops = scenarios.random > 0
        known = [*inspect.signature(EsLearner).parameters, *inspect.signature(Evolution).parameters]
        for key in settings:
            choice("a key of agent", key, sorted(set(known) - {"scenario", "scenarios", "seed", "settings"}))
        is_itemwise = choice("kind", kind, ["auto", *KINDS]) == "itemwise"
        first = (
            None
            if is_itemwise and start is None
            else first_agent(start, scenario, hidden, np.random.default_rng(seed), KINDS if kind == "auto" else [kind])
        )
        self._earlier = first.training if first else []
        given = {"patterns": patterns, "learning_rate": learning_rate}
        fit: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        self._evolution: Evolution | GuidedEvolution
        if first is None or first.kind == "itemwise":
            if hard:
                raise InputError(f"hard_shops must be 0 for the kind itemwise, got {hard}")
            if fit:
                raise InputError(f"{' and '.join(fit)} must be null for the kind itemwise")
            self._evolution = Evolution(scenarios, seed=seed, start=dict(first.weights) if first else None, **settings)
        else:
            trials = replace(scenarios, copies=OWN_TRIALS, has_textbooks=first.kind == LEVELS)
            settings |= {"hard_shops": hard, "patterns": RANDOM_PATTERNS if count else OWN_PATTERNS} | fit
            self._evolution = GuidedEvolution(trials, first, self.rounds, seed, **settings)

    @property
    def periods(self) -> int:
        return self._evolution.periods

    def advance(self, workers: int) -> dict[str, float]:
        return {"cost/training": self._evolution.step(workers)}

    def agent(self) -> SavedAgent:
        return replace(self._evolution.agent, training=self._earlier)


@dataclass(frozen=True)
class _Scenarios:
    own: Scenario
    random: int
    paper: int
    copies: int = 1
    has_textbooks: bool = False  # whose optima the older kinds cannot play

    def __call__(self, generator: np.random.Generator) -> list[Scenario]:
        if self.own.is_generated and not self.random:
            return [self.own.of_run(int(generator.integers(2**63)), 0) for _ in range(self.copies)]
        draw = any_scenario if self.has_textbooks else partial(random_scenario, features=None)
        drawn = [draw(generator) for _ in range(self.random - self.paper)]
        return drawn + [paper_scenario(generator) for _ in range(self.paper)] or [self.own] * self.copies
