"""What stood between a model and the shop in training. It must stand there in an evaluation too."""

import copy
import io
import pickle
import re
import warnings
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from cfmrp_env import InputError, ShopEnv

# These leave observations and actions as they are.
HARMLESS = (
    *(Monitor, vec_env.VecMonitor, vec_env.VecCheckNan, vec_env.VecVideoRecorder),
    *(gym.wrappers.RecordEpisodeStatistics, gym.wrappers.RecordVideo, gym.wrappers.Autoreset),
    *(gym.wrappers.TimeLimit, gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker),
)
ON_REWARDS = (gym.RewardWrapper, gym.wrappers.NormalizeReward)  # harmless, unless a wrapper round them reads the reward


class Wrappers:
    """Copies of those of an env or a vector env, with their statistics frozen.

    `filters` do what the vector wrappers did to an observation, innermost first. `spaces` are those of the env within.
    """

    def __init__(self, env: Any) -> None:
        self.filters: list[Normalize | StackFrames] = []
        while isinstance(env, vec_env.VecEnvWrapper):
            if isinstance(env, vec_env.VecNormalize | vec_env.VecFrameStack):
                self.filters.insert(0, Normalize(env) if isinstance(env, vec_env.VecNormalize) else StackFrames(env))
            elif not isinstance(env, HARMLESS):
                _leave_out(env, env.venv, "it is a vector wrapper of an unknown kind")
            env = env.venv
        if isinstance(env, vec_env.SubprocVecEnv):
            _check_other_processes(env)
        self.copies: list[bytes] = []  # innermost first
        env = env.envs[0] if isinstance(env, vec_env.DummyVecEnv) else env
        while isinstance(env, gym.Wrapper):
            if not isinstance(env, HARMLESS + ON_REWARDS * (not self.copies)):
                self._keep(env)
            env = env.env
        self.spaces = env.observation_space, env.action_space
        self.env_settings = env._extras if isinstance(env, ShopEnv) else {}

    @property
    def untrained(self) -> str | None:
        """The name of one that normalizes observations, and has seen at most a reset's."""
        found = [("VecNormalize", own) for each in self.filters for own in getattr(each, "moments", {}).values()]
        wrappers = (_thawed(kept, None) for kept in self.copies)
        found += [(type(each).__name__, each.obs_rms) for each in wrappers if hasattr(each, "obs_rms")]
        return next((name for name, moments in found if moments.count < 2), None)

    def __call__(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        for kept in self.copies:
            wrapper = _thawed(kept, env.unwrapped)
            wrapper.env, env = env, wrapper
        return env

    def _keep(self, wrapper: Any) -> None:
        try:
            self.copies.insert(0, _frozen(wrapper))
        except (TypeError, RuntimeError, pickle.PicklingError) as error:
            _leave_out(wrapper, wrapper.env, f"it cannot be copied ({error})")


def _frozen(wrapper: Any) -> bytes:
    """Without the envs within, wherever it has kept them: also in a lambda, which `deepcopy` would not look into."""
    within, env = set(), wrapper
    while isinstance(env, gym.Wrapper):
        env = env.env
        within.add(id(env))

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            return "the env" if id(value) in within else None

    Pickler(stream := io.BytesIO()).dump(wrapper)
    return stream.getvalue()


def _thawed(frozen: bytes, shop: Any) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return shop

    wrapper = Unpickler(io.BytesIO(frozen)).load()
    wrapper.update_running_mean = False  # of NormalizeObservation and NormalizeReward
    return wrapper


def _check_other_processes(env: vec_env.SubprocVecEnv) -> None:
    text = "evaluate cannot reach the wrappers in a SubprocVecEnv; give the model a DummyVecEnv"
    if any(env.env_is_wrapped(kind, 0)[0] for kind in (gym.ObservationWrapper, gym.ActionWrapper)):
        raise InputError(text)
    names = re.findall(r"<(\w+)", env.env_method("__str__", indices=0)[0].partition("<ShopEnv")[0])
    if unknown := [name for name in names if name not in {kind.__name__ for kind in HARMLESS + ON_REWARDS}]:
        warnings.warn(f"{text}, unless {' and '.join(unknown)} change no observation or action", stacklevel=6)


class Normalize:
    """As `VecNormalize` does, which cannot be copied without its env."""

    def __init__(self, wrapper: Any) -> None:
        moments = copy.deepcopy(wrapper.obs_rms) if wrapper.norm_obs else {}
        self.moments = moments if isinstance(moments, dict) else {None: moments}
        self._epsilon, self._clip = wrapper.epsilon, wrapper.clip_obs

    def __call__(self, parts: dict[Any, np.ndarray], last: Any) -> dict[Any, np.ndarray]:
        scaled = {key: (parts[key] - own.mean) / np.sqrt(own.var + self._epsilon) for key, own in self.moments.items()}
        return parts | {key: np.clip(each, -self._clip, self._clip).astype(np.float32) for key, each in scaled.items()}


class StackFrames:
    """As `VecFrameStack` does, for any number of envs. A run begins with frames of zeros."""

    def __init__(self, wrapper: Any) -> None:
        stacks = getattr(wrapper.stacked_obs, "sub_stacked_observations", {None: wrapper.stacked_obs})
        self._axes = {key: -len(it.observation_space.shape) if it.channels_first else -1 for key, it in stacks.items()}
        self._count = wrapper.stacked_obs.n_stack

    def __call__(self, parts: dict[Any, np.ndarray], last: Any) -> dict[Any, np.ndarray]:
        stacked = {}
        for key, axis in self._axes.items():
            earlier = np.split(last[key], self._count, axis) if last else [np.zeros_like(parts[key])] * self._count
            stacked[key] = np.concatenate([*earlier[1:], parts[key]], axis)
        return stacked


def _leave_out(wrapper: Any, inner: Any, reason: str) -> None:
    name = type(wrapper).__name__
    is_alike = (wrapper.observation_space, wrapper.action_space) == (inner.observation_space, inner.action_space)
    if isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper) or not is_alike:
        raise InputError(f"evaluate cannot apply the wrapper {name}: {reason}; pass a policy that does what it does")
    text = (
        f"evaluate leaves out the wrapper {name}: {reason}; that is right only if it changes no observation or action"
    )
    warnings.warn(text, stacklevel=6)
