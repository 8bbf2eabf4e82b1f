"""`agent=imitation`: clone any policy with DAgger (Ross et al., arXiv 1011.0686).

The teacher labels the states that the pupil reaches, so the pupil learns to get out of its own mistakes. Many actions
give a teacher's lots. The label is the one nearest to the pupil's own, so that only real differences are taught.
"""

import os
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from omegaconf import MISSING

from cfmrp_env import InputError, Scenario, ShopEnv
from cfmrp_env.envs.v2.desk import COVER, LEVEL, OVERRUN, offsets_seen
from cfmrp_env.envs.v2.pair import PositionRows
from cfmrp_env.scenario import far_enough
from cfmrp_env.support.checks import mapping, number, whole

from ..catalog import PolicySpec, base_spec
from ..policy import ask, env_for
from ..seeds import TRAINING_SEEDS
from .curriculum import source_of
from .fitting import Perceptron
from .network import NetworkAgent
from .saved import SavedAgent
from .starting import first_agent

RUN, MEMORY = 100, 40  # the periods of a round, and the rounds whose labels are kept
LEAD = 0.1  # the share of the rounds over which the pupil takes over the releases from the teacher
FITS, BATCH = 60, 256
TRIED_SHOPS = 5  # random ones, to find settings that name items or levels


class Demonstration:
    """Any policy beside a v2 `env`. In each of that env's states it says what it would release."""

    def __init__(self, spec: PolicySpec, scenario: Scenario) -> None:
        self.policy: Any = spec.build(scenario)
        self._own = env_for(self.policy, scenario)
        self.scenario = far_enough(scenario, max(self._own.unwrapped.scenario.offsets, offsets_seen(scenario.shop)))

    def begin(self, env: Any, seed: int, replication: int) -> Any:
        """Reset the env, and return its observation."""
        self._env, self._memory, self._is_first = env.unwrapped, None, True
        if callable(seed_policy := getattr(self.policy, "seed", None)):
            seed_policy(int(np.random.SeedSequence([seed, replication, 1]).generate_state(1)[0]))
        return env.reset(seed=seed, options={"replication": replication})[0]

    def lots(self) -> np.ndarray:
        seen, _ = self._own.reset(seed=0, options={"snapshot": self._env.snapshot()})
        action, self._memory = ask(self.policy, seen, self._memory, self._is_first)
        self._own.step(action)
        lots, self._is_first = self._own.unwrapped._shops.plans.action[0], False
        return np.pad(lots, [(0, 0), (0, self._env.scenario.offsets - lots.shape[1])])


class ImitationLearner:
    """`teacher` is the name or class of a policy, with its `teacher_settings`. It decides in so many `periods`.

    With `random_shops` above 0, each round meets a new random scenario in place of `scenario`.
    """

    keeps_last = True  # the cheapest clone of a dear teacher would be the untrained one

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        teacher: Any,
        teacher_settings: Mapping[str, Any] | None = None,
        periods: int = 20_000,
        start: str | os.PathLike[str] | None = None,
        random_shops: int = 0,
        hidden: Sequence[int] = (64, 64),
        learning_rate: float = 3e-3,
    ) -> None:
        if teacher == MISSING or not (spec := base_spec(teacher, mapping("teacher_settings", teacher_settings))):
            raise InputError(f"teacher must be the name or the class of a policy, such as mrp, got {teacher!r}")
        self._generator, self._seed = np.random.default_rng([TRAINING_SEEDS, seed, 3]), TRAINING_SEEDS * (seed + 1)
        self._first, self._teacher = first_agent(start, scenario, hidden, self._generator), spec
        self._draw, self.on_random_shops = source_of(scenario, random_shops), random_shops > 0
        self._rate = number("learning_rate", learning_rate, high=1, strict=True)
        self._network = Perceptron(self._first.weights, NetworkAgent.gain)
        self._lessons = deque[np.ndarray](maxlen=MEMORY)
        self.rounds, self.periods = -(-whole("periods", periods, 1, 10**9) // RUN), 0
        try:
            for n in range(TRIED_SHOPS if random_shops else 1):
                spec.build(self._draw(np.random.default_rng(n)))
        except InputError as error:
            raise InputError(f"teacher_settings must suit {spec.name} in every shop that it meets: {error}") from None

    def agent(self) -> SavedAgent:
        return replace(self._first, weights=self._network.weights)

    def advance(self, workers: int) -> dict[str, float]:
        done = self.periods / RUN / self.rounds
        cost = self._run(self._draw(self._generator), teachers_share=1 - done / LEAD)
        rows = np.concatenate(self._lessons)
        for _ in range(FITS):
            batch = rows[self._generator.integers(len(rows), size=BATCH)]
            features, labels, releases = np.hsplit(batch, [NetworkAgent.inputs, -1])
            signals = self._network.signals(features)
            errors = np.clip(signals[-1] - labels, -1, 1)  # a rare large lot must not outvote the rest
            # A lot a hair too small makes a whole order late, and a needless one pays a setup.
            # So a small error the other way hardly counts.
            sizes = errors[:, :OVERRUN]
            sizes *= np.where((sizes > 0) == releases, sizes**2, 1)
            self._network.descend(signals, errors / BATCH, self._rate * (1 - done))
        self.periods += RUN
        return {"cost/training": cost, "loss/imitation": float(np.abs(errors).mean())}

    def _run(self, scenario: Scenario, teachers_share: float) -> float:
        """Add a lesson, and return the run's cost per period."""
        periods = RUN + (scenario.start.period if scenario.start else 0)
        teacher = Demonstration(self._teacher, replace(scenario, demand=scenario.demand.resampled(), periods=periods))
        env = ShopEnv(teacher.scenario, action_mode="levels", observation_mode=PositionRows)  # type: ignore[arg-type]
        seen, rows, cost = teacher.begin(env, self._seed, self.periods // RUN), [], 0.0
        pupil: Any = self.agent().policy(scenario.shop)
        for _ in range(RUN):
            own, lots = self._network.signals(seen["features"])[-1] * pupil.used, teacher.lots()
            label = _label(env, lots, own) * pupil.used
            rows.append(np.hstack([seen["features"], label, lots.any(axis=1, keepdims=True)], dtype=np.float32))
            seen, reward, *_ = env.step((label if self._generator.random() < teachers_share else own).ravel())
            cost -= reward / RUN
        self._lessons.append(np.concatenate(rows))
        return cost


def _label(env: ShopEnv, lots: np.ndarray, own: np.ndarray) -> np.ndarray:
    near, label = own.copy(), env.action_for(lots, own.ravel()).reshape(own.shape)
    near[:, COVER] += (label - own)[:, LEVEL] / 2 * lots.any(axis=1)  # so that large lots become a cover
    is_right = np.isclose(env.lots_for(own.ravel()), lots).all(axis=1, keepdims=True)  # perhaps by a cut
    return np.where(is_right, own, env.action_for(lots, near.ravel()).reshape(own.shape))
