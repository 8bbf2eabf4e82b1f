"""`agent=es`: the evolution strategy as a learner."""

import inspect
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario, ps1, ps2, random_scenario
from cfmrp_env.support.checks import choice, whole

from .guided import GuidedEvolution, first_weights
from .learner import needs_train_extra, widths
from .loading import shipped_agent, shipped_names
from .saved import SavedAgent, read_agent

KINDS = ("shared", "itemwise")
OWN_TRIALS = 4  # in a generation, each with demand and nudges of its own
OWN_PATTERNS, RANDOM_PATTERNS = 24, 8  # random shops differ in their strongest patterns, so each needs fewer
MAX_GENERATIONS = 10_000_000
MAX_RANDOM_SHOPS = 1_000
PAPER_UTILIZATIONS, PAPER_SETUP_CVS = (0.78, 0.93), (0.2, 0.2, 0.2, 0.7, 1.2)


class EsLearner:
    """A round is a generation. `start` is a saved agent's folder or a shipped agent's name.

    With `random_shops`, each generation meets that many new random scenarios in place of `scenario`, with every
    feature of the generator. Of these, `paper_shops` are PS1 or PS2 at a random load, and up to `hard_shops` are kept
    from the last generation. `kind="auto"` is that of `start`, or else "shared". `hidden` shapes a new shared agent.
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
        with needs_train_extra("training"):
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
        first = None if start is None else _start(start, scenario)
        if choice("kind", kind, ["auto", *KINDS]) != "auto" and first and first.kind != kind:
            raise InputError(f"kind must be auto or {first.kind}, which {start} is, got {kind}")
        kind = KINDS[0] if kind == "auto" else kind
        self._earlier = first.training if first else []
        given = {"patterns": patterns, "learning_rate": learning_rate}
        fit: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        self._evolution: Evolution | GuidedEvolution
        if (first.kind if first else kind) == "itemwise":
            if hard:
                raise InputError(f"hard_shops must be 0 for the kind itemwise, got {hard}")
            if fit:
                raise InputError(f"{' and '.join(fit)} must be null for the kind itemwise")
            self._evolution = Evolution(scenarios, seed=seed, start=dict(first.weights) if first else None, **settings)
        else:
            first = first or SavedAgent(kind, first_weights(widths(hidden), np.random.default_rng(seed)))
            trials = replace(scenarios, copies=OWN_TRIALS)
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

    def __call__(self, generator: np.random.Generator) -> list[Scenario]:
        if self.own.is_generated and not self.random:
            return [self.own.of_run(int(generator.integers(2**63)), 0) for _ in range(self.copies)]
        drawn = [random_scenario(generator, None) for _ in range(self.random - self.paper)]
        return drawn + [_paper_scenario(generator) for _ in range(self.paper)] or [self.own] * self.copies


def _paper_scenario(generator: np.random.Generator) -> Scenario:
    build = (ps1, ps2)[generator.integers(2)]
    shop = build(utilization=generator.uniform(*PAPER_UTILIZATIONS), setup_cv=generator.choice(PAPER_SETUP_CVS))
    return Scenario(shop, random_scenario(generator).demand)


def _start(start: str | os.PathLike[str], scenario: Scenario) -> SavedAgent:
    names = shipped_names()
    if start not in names and not os.path.exists(os.path.expanduser(str(start))):  # noqa: PTH110, PTH111
        raise InputError(f"start must be a saved agent's folder or one of {', '.join(names)}, got {start!r}")
    agent = shipped_agent(str(start)) if start in names else read_agent(str(start))
    if agent.kind not in KINDS:
        raise InputError(f"start must be an agent that fits any shop, but {start} is of the kind {agent.kind}")
    agent.policy(scenario.shop)  # checks the weights
    return agent
