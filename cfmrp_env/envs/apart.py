"""The shops of a vector env when each has a scenario of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .single import ShopEnv


class Apart:
    """They share no compiled batch, so single envs take turns."""

    def __init__(self, envs: list[ShopEnv]) -> None:
        self.envs = envs
        self._seen: list[Any] = [None] * len(envs)

    def reset_each(self, seeds: Sequence[int | None], options: Sequence[Mapping[str, Any] | None]) -> Any:
        for n, own in enumerate(options):
            if own is not None:
                self._seen[n], _ = self.envs[n].reset(seed=seeds[n], options=dict(own))
        return _batch(self._seen)

    def step(self, actions: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        steps = np.array([env._periods_left > 0 for env in self.envs])
        rewards, ended, info = np.zeros(len(steps)), np.zeros(len(steps), bool), dict[str, Any]()
        for n, env in enumerate(self.envs):
            if not steps[n]:
                self._seen[n], _ = env.reset()
                continue
            self._seen[n], rewards[n], _, ended[n], own = env.step(actions[n])
            for key, value in own.items():
                if key not in info:
                    info[key] = np.zeros_like(value, shape=(len(steps), *np.shape(value)))
                info[key][n] = value
        info |= {f"_{key}": steps.copy() for key in info}
        return _batch(self._seen), rewards, np.zeros(len(steps), bool), ended, info


def _batch(observations: list[Any]) -> Any:
    if isinstance(first := observations[0], dict):
        return {key: np.stack([each[key] for each in observations]) for key in first}
    return np.stack(observations) if isinstance(first, np.ndarray) else tuple(observations)
