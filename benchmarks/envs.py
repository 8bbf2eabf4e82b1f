"""Steps per second of the single and the vector env, against CartPole. Resets count; drawing the actions does not."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

import cfmrp_env  # noqa: F401 (registers the ids)

from .measuring import Result, Row, Trial, interleaved, rate

STEPS = 20_000
NUM_ENVS, VECTOR_STEPS = 256, 1_000


def single(repeats: int) -> list[Result]:
    shop, cart_pole = interleaved(repeats, _single_steps("CFMRP-PS1-v0"), _single_steps("CartPole-v1"))
    return [Result("PS1 through gym.make", "CartPole-v1", shop, cart_pole, "steps/s", at_least=0.5)]


def vector(repeats: int) -> list[Result]:
    shops, cart_pole = interleaved(repeats, _vector_steps("CFMRP-PS1-v0"), _single_steps("CartPole-v1"))
    return [Result(f"{NUM_ENVS} × PS1 through gym.make_vec", "CartPole-v1", shops, cart_pole, "steps/s", at_least=4)]


def _single_steps(name: str) -> Trial:
    env, actions = _prepared(gym.make, name, STEPS)

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return rate(STEPS, work)


def _vector_steps(name: str) -> Trial:
    env, actions = _prepared(lambda name: gym.make_vec(name, NUM_ENVS), name, VECTOR_STEPS)

    def work() -> None:
        for action in actions:
            env.step(action)

    return rate(NUM_ENVS * VECTOR_STEPS, work)


def _prepared(make: Callable[[str], Any], name: str, steps: int) -> tuple[Any, list[Any]]:
    env = make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    return env, [env.action_space.sample() for _ in range(steps)]


ROWS = [Row("env", single), Row("vector", vector)]
