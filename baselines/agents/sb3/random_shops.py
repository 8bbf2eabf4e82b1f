"""Items of ever new random shops as envs, to train a generalist on."""

from dataclasses import replace
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn

from cfmrp_env import random_scenario
from cfmrp_env.interface import reward_scale
from cfmrp_env.learning.items import item_spaces

from ..evolution import Trial
from ..genome import untrained
from .vec_env import ItemVecEnv

COPIES = 2  # of each shop, side by side
PERIODS = 256
USUAL_REWARD = 0.2  # of an item under the zero action
WORST_REWARD = -4.0  # a shop in collapse must not outvote the others
TRIES = 10  # to find a shop that fits the remaining envs


class RandomItems(ItemVecEnv):
    """Each episode fills the `num_envs` with the items of new shops. The few envs that are left over see zeros.

    A shop's rewards are measured against what the zero action costs in it, so each percent saved counts alike.
    """

    def __init__(self, num_envs: int, seed: int) -> None:
        self._generator, self.cost, self.periods = np.random.default_rng(seed), 0.0, 0
        self._parts: list[tuple[ItemVecEnv, slice, float]] = []
        self.render_mode = None
        VecEnv.__init__(self, num_envs, *item_spaces())

    def reset(self) -> np.ndarray:
        self._parts, first, misses = [], 0, 0
        while misses < TRIES or not self._parts:
            scenario = replace(random_scenario(self._generator, None), periods=PERIODS)
            if (end := first + COPIES * len(scenario.shop.items)) > self.num_envs:
                misses += 1
                continue
            part, seed = ItemVecEnv(COPIES, scenario), int(self._generator.integers(2**40, 2**62))
            part.seed(seed)
            [cost] = Trial(scenario, PERIODS * (end - first), seed - 1, 0).costs(
                [untrained("shared", [], self._generator)]
            )
            self._parts.append((part, slice(first, end), USUAL_REWARD * reward_scale(scenario.shop) / cost))
            first = end
        seen = np.zeros((self.num_envs, *self.observation_space.shape), np.float32)  # type: ignore[misc]
        for part, rows, _ in self._parts:
            seen[rows] = part.reset()
        return seen

    def step_wait(self) -> VecEnvStepReturn:
        seen = np.zeros((self.num_envs, *self.observation_space.shape), np.float32)  # type: ignore[misc]
        rewards = np.zeros(self.num_envs, np.float32)
        for part, rows, scale in self._parts:
            seen[rows], own, ended = part.advance(self._actions[rows])
            rewards[rows] = np.maximum(WORST_REWARD, scale * own)
            self.cost, part.cost = self.cost + part.cost, 0.0
        self.periods += COPIES * len(self._parts)
        return self._outcome(seen, rewards, ended)

    def use_threads(self, most: int) -> None:
        pass

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]
