"""A Stable-Baselines3 network as a policy. Its spaces tell which env it was trained in."""

import os
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import torch
from gymnasium import Env, spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from cfmrp_env import InputError, Scenario, Shop
from cfmrp_env.envs.items import item_spaces
from cfmrp_env.envs.v2.desk import NUMBERS
from cfmrp_env.envs.v2.features import FEATURE_LIMIT

from ...policy import env_for
from .wrappers import Normalize, StackFrames, Wrappers


class NetworkPolicy:
    """The policy network of any algorithm, from an env of any version or an `ItemVecEnv`."""

    def __init__(
        self,
        shop: Shop,
        network: Any,
        normalizer: VecNormalize | None,
        mrp: Mapping[str, Any] | None,
        label: str,
        env: Any = None,
    ) -> None:
        """`env` is the one that it was trained in, with its wrappers. A `normalizer` stood round that."""
        self._network, self.label, self.mrp = network, label, mrp
        self.is_repeatable = isinstance(network, torch.nn.Module)
        self._filters: list[Any] = [Normalize(normalizer)] if normalizer else []
        actions, observations = network.action_space, network.observation_space
        if normalizer and _shapes(normalizer.observation_space, actions) != _shapes(observations, actions):
            raise InputError(f"vec_normalize must be the one that {label} was trained with, but its shapes differ")
        if env is not None:
            wrappers = Wrappers(env)
            observations, actions = wrappers.spaces
            self._filters[:0] = wrappers.filters
            self.mrp = mrp = _attribute(env, "mrp") if mrp is None else mrp
            if wrappers.copies:
                self.wrap_env, self.env_settings = wrappers, wrappers.env_settings
        self._stacks_frames = any(isinstance(each, StackFrames) for each in self._filters)
        self._is_shared = (observations, actions) in (item_spaces(1), item_spaces(2))
        is_dict = isinstance(observations, spaces.Dict)
        features = observations.spaces.get("features") if is_dict else observations
        flat, graph = (
            ("positions", "positions_graph")
            if features is not None and features.low.min() == -FEATURE_LIMIT
            else ("features", "graph")
        )
        if self._is_shared:
            self.action_mode, self.observation_mode = "levels" if flat == "positions" else "controls", graph
            return
        if is_dict:
            self.observation_mode = "dict" if features is None else graph
        else:
            self.observation_mode = flat if observations.low.min() < 0 else "flat"
        if not isinstance(actions, spaces.Box) or len(actions.shape) == 2:
            self.action_mode = "lots" if isinstance(actions, spaces.Box) else "lead_time"
        else:
            per_item = actions.shape[0] // len(shop.items)
            self.action_mode = {1: "quantity", len(NUMBERS): "levels"}.get(per_item, "controls")
        if self.action_mode == "lots" or self.observation_mode == "dict":
            by_offset = actions if self.action_mode == "lots" else observations.get("forecast", actions)
            self.horizon, self.needs_exact_horizon = by_offset.shape[-1], True
        env = env_for(self, Scenario(shop), mrp=None if self.action_mode in ("controls", "levels") else mrp)
        if (ours := _shapes(env.observation_space, env.action_space)) != (theirs := _shapes(observations, actions)):
            raise InputError(f"{label} does not fit the shop: it has {theirs}, but {shop.name} has {ours}")
        if (isinstance(observations, spaces.Box) and observations != env.observation_space) or (
            actions != env.action_space and getattr(actions, "is_bounded", bool)()  # the env clips as ClipAction does
        ):
            raise InputError(
                f"{label} was trained behind a wrapper, since the bounds of its spaces are not the env's; "
                "pass the model with that env, as in PPO.load(path, env=env), or give a .zip its `env`"
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        torch.set_num_threads(1)  # in a worker process
        vars(self).update(state)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        seen = observation["features"] if self._is_shared else observation
        memory, frames = state if self._stacks_frames and state else (state, {})
        parts, frames = seen if isinstance(seen, dict) else {None: seen}, {} if np.any(episode_start) else dict(frames)
        for n, apply in enumerate(self._filters):
            parts = frames[n] = apply(parts, frames.get(n))
        seen = parts.get(None, parts)
        if self._is_shared and episode_start is not None:
            episode_start = np.full(len(seen), np.any(episode_start))
        action, memory = self._network.predict(seen, memory, episode_start, deterministic)
        return action.ravel() if self._is_shared else action, (memory, frames) if self._stacks_frames else memory


def from_model(shop: Shop, model: Any) -> NetworkPolicy:
    """With the wrappers and the `mrp` settings of its env, if it still has one."""
    network = model
    if getattr(model.predict, "__func__", None) is BaseAlgorithm.predict or isinstance(model, torch.nn.Module):
        # `deepcopy` refuses the gradients that training leaves, and `save` forgets some of a network's arguments.
        network = pickle.loads(cloudpickle.dumps(getattr(model, "policy", model))).cpu()
    return NetworkPolicy(shop, network, None, None, type(model).__name__, getattr(model, "env", None))


def _attribute(env: Any, name: str) -> Any:
    if isinstance(env, VecEnv):
        return env.get_attr(name, 0)[0] if env.has_attr(name) else None
    return getattr(env.unwrapped, name, None)


def _shapes(observations: Any, actions: Any) -> str:
    is_dict = hasattr(observations, "items")
    seen = {key: part.shape for key, part in observations.items()} if is_dict else observations.shape
    return f"observations of the shape {seen} and actions of the shape {actions.shape}"


def trained_on(model: Any) -> list[tuple[int, int]]:
    """The seeds that it met, each with the replications begun. A model without its env knows only its own seed."""
    if (env := getattr(model, "env", None)) is not None and env.has_attr("runs_begun"):
        shops = {id(runs): runs for runs in env.get_attr("runs_begun")}
        return [pair for runs in shops.values() for pair in runs.items()]
    seed, steps = getattr(model, "seed", None), getattr(model, "num_timesteps", 0)
    return [(seed + n, steps) for n in range(model.n_envs)] if seed is not None else []


class ArchivedAgent(NetworkPolicy):
    def __init__(
        self,
        shop: Shop,
        path: str | os.PathLike[str],
        vec_normalize: str | os.PathLike[str] | None,
        mrp: Mapping[str, Any] | None,
        env: Any = None,
    ) -> None:
        torch.set_num_threads(1)
        network = _network(_file("path", path))
        normalizer = None if vec_normalize is None else _normalizer(_file("vec_normalize", vec_normalize))
        if env is not None:
            _check_env(env, network, Path(path).name)
        super().__init__(shop, network, normalizer, mrp, Path(path).name, env)


def _check_env(env: Any, network: Any, name: str) -> None:
    if not isinstance(env, Env | VecEnv):
        raise InputError(f"env must be an env, such as +policy.env._target_=my_module.make_env gives, got {env!r}")
    ours, theirs = (_shapes(each.observation_space, each.action_space) for each in (env, network))
    if ours != theirs:
        raise InputError(f"env must be the one that {name} was trained in, but it has {ours}, not {theirs}")
    if wrapper := Wrappers(env).untrained:
        raise InputError(
            f"env has a {wrapper} without the statistics of training, which a .zip does not hold; load them into it"
        )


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
