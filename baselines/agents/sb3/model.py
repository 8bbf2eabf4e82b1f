"""A Stable-Baselines3 network as a policy. Its spaces tell which env it was trained in."""

import copy
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecNormalize

from cfmrp_env import InputError, Scenario, Shop, ShopEnv
from cfmrp_env.envs.v1.items import item_spaces


class NetworkPolicy:
    """The policy network of any algorithm, from a v0 env, a v1 env or an `ItemVecEnv`."""

    needs_exact_horizon = False

    def __init__(
        self, shop: Shop, network: Any, normalizer: VecNormalize | None, mrp: Mapping[str, Any] | None, label: str
    ) -> None:
        self._network, self.label, self.mrp = network, label, mrp
        is_normalized = normalizer is not None and normalizer.norm_obs
        self._moments: Any = copy.deepcopy(normalizer.obs_rms) if normalizer and is_normalized else None
        self._epsilon: float = normalizer.epsilon if normalizer else 0.0
        self._clip: float = normalizer.clip_obs if normalizer else 0.0
        actions, observations = network.action_space, network.observation_space
        self._is_shared = (observations, actions) == item_spaces()
        theirs = _shapes(observations, actions)
        if normalizer and _shapes(normalizer.observation_space, actions) != theirs:
            raise InputError(f"vec_normalize must be the one that {label} was trained with, but its shapes differ")
        if self._is_shared:
            self.action_mode, self.observation_mode = "controls", "graph"
            return
        if isinstance(observations, spaces.Dict):
            self.observation_mode = "graph" if "features" in observations.spaces else "dict"
        else:
            self.observation_mode = "features" if observations.low.min() < 0 else "flat"
        if not isinstance(actions, spaces.Box) or len(actions.shape) == 2:
            self.action_mode = "lots" if isinstance(actions, spaces.Box) else "lead_time"
        else:
            self.action_mode = "quantity" if actions.shape == (len(shop.items),) else "controls"
        scenario = Scenario(shop)
        if self.action_mode == "lots" or self.observation_mode == "dict":
            by_offset = actions if self.action_mode == "lots" else observations.get("forecast", actions)
            self.horizon, self.needs_exact_horizon = by_offset.shape[-1], True
            scenario = Scenario(shop, horizon=self.horizon)
        mrp = mrp if self.action_mode != "controls" else None
        env = ShopEnv(scenario, action_mode=self.action_mode, observation_mode=self.observation_mode, mrp=mrp)
        if (ours := _shapes(env.observation_space, env.action_space)) != theirs:
            raise InputError(f"{label} does not fit the shop: it has {theirs}, but {shop.name} has {ours}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        torch.set_num_threads(1)  # in a worker process
        vars(self).update(state)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        seen = observation["features"] if self._is_shared else observation
        if isinstance(self._moments, dict):
            seen = seen | {key: self._normalized(seen[key], moments) for key, moments in self._moments.items()}
        elif self._moments:
            seen = self._normalized(seen, self._moments)
        action, state = self._network.predict(seen, state, episode_start, deterministic)
        return action.ravel() if self._is_shared else action, state

    def _normalized(self, values: np.ndarray, moments: Any) -> np.ndarray:
        """As `VecNormalize` does, which cannot be copied without its env."""
        scaled = (values - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return np.clip(scaled, -self._clip, self._clip).astype(np.float32)


def from_model(shop: Shop, model: Any) -> NetworkPolicy:
    """With the `VecNormalize` and the `mrp` settings of its env, if it still has one."""
    env, mrp = getattr(model, "env", None), None
    if env is not None and env.has_attr("mrp"):
        mrp = env.get_attr("mrp", 0)[0]
    normalizer = model.get_vec_normalize_env() if env is not None else None
    network, file = getattr(model, "policy", model), io.BytesIO()
    network.save(file)  # a network that has trained holds gradients, which cannot be copied
    file.seek(0)
    with torch.random.fork_rng(devices=[]):  # its throwaway first weights must not move the user's training
        return NetworkPolicy(shop, type(network).load(file, "cpu"), normalizer, mrp, type(model).__name__)


def _shapes(observations: Any, actions: Any) -> str:
    is_dict = hasattr(observations, "items")
    seen = {key: part.shape for key, part in observations.items()} if is_dict else observations.shape
    return f"observations of the shape {seen} and actions of the shape {actions.shape}"
