"""The actor of a PPO or SAC agent, in numpy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.envs.v0.pair import flat_size
from cfmrp_env.shop.arrays import shop_arrays
from cfmrp_env.support.checks import choice

FUNCTIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0), "clip": lambda x: np.clip(x, -1, 1)}


class MlpAgent:
    """A multi-layer perceptron from the flat observation to the `quantity` action. It fits one shop's items only."""

    action_mode = "quantity"
    observation_mode = "flat"
    label = "MLP agent"
    is_repeatable = True

    def __init__(
        self,
        shop: Shop,
        weights: Mapping[str, np.ndarray],
        normalization: Mapping[str, Any],
        *,
        activations: Sequence[str],
        items: Sequence[str],
        mrp: Mapping[str, Any] | None = None,
    ) -> None:
        self.mrp = mrp
        self._mean, self._std = (np.array(normalization[key], np.float32) for key in ("mean", "std"))
        self._clip = float(normalization["clip"])
        self._layers = [
            (weights[f"weight_{n}"].T, weights[f"bias_{n}"], choice("an activation", name, FUNCTIONS))
            for n, name in enumerate(activations)
        ]
        names, size = [item.name for item in shop.items], flat_size(shop_arrays(shop))
        if names != list(items) or size != len(self._mean):
            raise InputError(
                f"this agent does not fit the shop: it was trained on {_shape(items, len(self._mean))}, but "
                f"{shop.name} has {_shape(names, size)}. Train one on this shop, or use an item-wise agent"
            )
        action = self.predict(np.zeros(size))[0]
        if action.shape != (len(names),) or not np.isfinite(action).all():
            raise ValueError(f"its weights do not give {len(names)} finite numbers")

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The mean action, for one observation or for a batch."""
        if np.shape(observation)[-1:] != self._mean.shape:
            raise InputError(f"this agent needs a flat observation of {len(self._mean)} values")
        signal = np.clip((np.asarray(observation, np.float32) - self._mean) / self._std, -self._clip, self._clip)
        for weight, bias, activation in self._layers:
            signal = FUNCTIONS[activation](signal @ weight + bias)
        return signal, state


def _shape(items: Sequence[str], size: int) -> str:
    return f"{len(items)} items ({', '.join(items[:6])}{', …' * (len(items) > 6)}) and {size} observed values"
