"""Steps per second of the single and the vector env, against CartPole. Resets count; drawing the actions does not."""

import subprocess
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym

import cfmrp_env  # noqa: F401 (registers the ids)

from .measuring import Result, Row, Trial, interleaved, rate

IDS = ("CFMRP-PS1-v0", "CFMRP-PS1-v1")
STEPS = 20_000
NUM_ENVS, VECTOR_STEPS = 256, 1_000


def single(repeats: int) -> list[Result]:
    *shops, cart_pole = interleaved(repeats, *map(_single_steps, (*IDS, "CartPole-v1")))
    return [
        Result(f"one {name}", "CartPole-v1", own, cart_pole, "steps/s") for name, own in zip(IDS, shops, strict=True)
    ]


def vector(repeats: int) -> list[Result]:
    *shops, cart_pole = interleaved(repeats, *map(_vector_steps, IDS), _single_steps("CartPole-v1"))
    lines = zip(IDS, shops, strict=True)
    return [Result(f"{NUM_ENVS} × {name}", "one CartPole-v1", own, cart_pole, "steps/s") for name, own in lines]


def busy(repeats: int) -> list[Result]:
    """While another process keeps one core busy."""
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            found = {name: interleaved(repeats, _vector_steps(name), _vector_steps(name, threads=1)) for name in IDS}
        finally:
            other.kill()
    return [
        Result(f"{NUM_ENVS} × {name}, one core busy", "one thread", both[0], both[1], "steps/s")
        for name, both in found.items()
    ]


def _single_steps(name: str) -> Trial:
    env, actions = _prepared(gym.make, name, STEPS)

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return rate(STEPS, work)


def _vector_steps(name: str, threads: int | None = None) -> Trial:
    env, actions = _prepared(lambda name: gym.make_vec(name, NUM_ENVS), name, VECTOR_STEPS)
    if threads:
        env._shops.use_threads(threads)

    def work() -> None:
        for action in actions:
            env.step(action)

    return rate(NUM_ENVS * VECTOR_STEPS, work)


def _prepared(make: Callable[[str], Any], name: str, steps: int) -> tuple[Any, list[Any]]:
    env = make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    return env, [env.action_space.sample() for _ in range(steps)]


ROWS = [Row("env", single), Row("vector", vector), Row("busy", busy)]
