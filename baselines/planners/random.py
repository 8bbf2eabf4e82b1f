"""The floor of the leaderboard."""

from typing import Any

import numpy as np

from cfmrp_env import Shop


class RandomPolicy:
    """Uniform draws from the `quantity` action space: MRP's release plus or minus up to two periods' usage."""

    action_mode = "quantity"
    observation_mode = "flat"
    label = "random"
    is_repeatable = True

    def __init__(self, shop: Shop) -> None:
        self._items = len(shop.items)
        self.seed(0)

    def seed(self, seed: int) -> None:
        self._generator = np.random.default_rng(seed)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        shape = (*np.shape(observation)[:-1], self._items)
        return self._generator.uniform(-1, 1, shape).astype(np.float32), state
