"""What stood between a model and the shop in training. It must stand there in an evaluation too."""

import copy
import warnings
from typing import Any

import gymnasium as gym
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from cfmrp_env import InputError

# These leave observations and actions as they are. `NetworkPolicy` applies a `VecNormalize` itself.
HARMLESS = (
    *(Monitor, vec_env.VecMonitor, vec_env.VecNormalize, vec_env.VecCheckNan, vec_env.VecVideoRecorder),
    *(gym.RewardWrapper, gym.wrappers.NormalizeReward, gym.wrappers.RecordEpisodeStatistics, gym.wrappers.RecordVideo),
    *(gym.wrappers.TimeLimit, gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker),
)
STEPS = {gym.ObservationWrapper: ("step", "reset"), gym.ActionWrapper: ("step",)}


def wrappers_of(env: Any) -> tuple[list[Any], Any]:
    """Copies of a vector env's observation and action wrappers, outermost first, and the env within them."""
    while isinstance(env, vec_env.VecEnvWrapper):
        _check(env, inner := env.venv)
        env = inner
    if isinstance(env, vec_env.SubprocVecEnv) and any(env.env_is_wrapped(kind, 0)[0] for kind in STEPS):
        raise InputError("evaluate cannot reach the wrappers in a SubprocVecEnv; give the model a DummyVecEnv")
    kept: list[Any] = []
    env = env.envs[0] if isinstance(env, vec_env.DummyVecEnv) else env
    while isinstance(env, gym.Wrapper):
        kind = next((kind for kind in STEPS if isinstance(env, kind)), None)
        if kind and all(getattr(type(env), name) is getattr(kind, name) for name in STEPS[kind]):
            kept.append(copy.deepcopy(env, {id(env.env): env.unwrapped, id(env.unwrapped): env.unwrapped}))
            kept[-1].update_running_mean = False  # of NormalizeObservation
        else:
            _check(env, env.env, is_certain=kind is not None)
        env = env.env
    return kept, env


def _check(wrapper: Any, inner: Any, is_certain: bool = False) -> None:
    name = type(wrapper).__name__
    if isinstance(wrapper, HARMLESS):
        return
    if is_certain or (wrapper.observation_space, wrapper.action_space) != (inner.observation_space, inner.action_space):
        raise InputError(f"evaluate cannot apply the wrapper {name}; pass a policy whose predict does what it does")
    text = f"evaluate leaves out the wrapper {name}; that is right only if it changes no observation or action"
    warnings.warn(text, stacklevel=5)
