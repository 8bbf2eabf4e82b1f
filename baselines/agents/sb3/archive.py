"""A user's Stable-Baselines3 .zip as a policy. Reading it unpickles, so only an explicit request leads here."""

import os
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecNormalize

from cfmrp_env import InputError, Scenario, Shop, ShopEnv


class ArchivedAgent:
    """The policy network of any algorithm. Its spaces tell which action and observation modes it was trained in."""

    def __init__(
        self,
        shop: Shop,
        path: str | os.PathLike[str],
        vec_normalize: str | os.PathLike[str] | None,
        mrp: Mapping[str, Any] | None,
    ) -> None:
        torch.set_num_threads(1)
        self._network = _network(_file("path", path))
        self._normalizer = None if vec_normalize is None else _normalizer(_file("vec_normalize", vec_normalize))
        actions, observations = self._network.action_space, self._network.observation_space
        self.label, self.mrp = Path(path).name, mrp
        is_dict, is_lots = isinstance(observations, spaces.Dict), len(actions.shape) == 2
        self.action_mode = "lots" if is_lots else "quantity" if isinstance(actions, spaces.Box) else "lead_time"
        self.observation_mode = "dict" if is_dict else "flat"
        by_offset = actions if is_lots else observations.get("forecast") if is_dict else None
        if by_offset is not None:
            self.horizon = by_offset.shape[-1]
        scenario = Scenario(shop)
        if by_offset is not None and self.horizon > scenario.offsets:
            scenario = Scenario(shop, horizon=self.horizon)
        env = ShopEnv(scenario, action_mode=self.action_mode, observation_mode=self.observation_mode, mrp=mrp)
        ours, theirs = _shapes(env.observation_space, env.action_space), _shapes(observations, actions)
        if ours != theirs:
            raise InputError(f"{path} does not fit the shop: it has {theirs}, but {shop.name} has {ours}")
        if self._normalizer and _shapes(self._normalizer.observation_space, actions) != theirs:
            raise InputError(f"vec_normalize must be the one that {path} was trained with, but its shapes differ")

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        seen = self._normalizer.normalize_obs(observation) if self._normalizer else observation
        return self._network.predict(seen, state, episode_start, deterministic)


def _file(name: str, path: Any) -> Path:
    if not (isinstance(path, str | os.PathLike) and Path(path).expanduser().is_file()):
        raise InputError(f"{name} must name a file, got {path}")
    return Path(path).expanduser()


def _network(path: Path) -> Any:
    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None
        # On-policy algorithms keep `use_sde` outside of their policy's arguments.
        arguments = ({"use_sde": True} if data.get("use_sde") else {}) | data["policy_kwargs"]
        network = data["policy_class"](data["observation_space"], data["action_space"], FloatSchedule(0.0), **arguments)
        network.load_state_dict(parameters["policy"])
    except (AssertionError, ValueError, KeyError, TypeError, RuntimeError, ImportError) as error:
        raise InputError(f"path must name a model that Stable-Baselines3 saved, got {path}: {error}") from None
    return network


def _normalizer(path: Path) -> VecNormalize:
    try:
        normalizer = pickle.loads(path.read_bytes())
    except (pickle.UnpicklingError, EOFError, ImportError, AttributeError, IndexError, ValueError):
        normalizer = None
    if not isinstance(normalizer, VecNormalize):
        raise InputError(f"vec_normalize must name a file that VecNormalize.save wrote, got {path}")
    return normalizer


def _shapes(observations: Any, actions: Any) -> str:
    seen = (
        {key: part.shape for key, part in observations.items()}
        if hasattr(observations, "items")
        else observations.shape
    )
    return f"observations of the shape {seen} and actions of the shape {actions.shape}"
