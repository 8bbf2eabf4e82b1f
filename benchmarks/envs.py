"""Steps per second of the single and the vector env, against CartPole. Resets count; drawing the actions does not."""

import multiprocessing
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import gymnasium as gym

import cfmrp_env  # noqa: F401 (registers the ids)

from .measuring import LAST_RELEASE, ROOT, Result, Row, Trial, interleaved, last_release, rate

IDS = ("CFMRP-PS1-v0", "CFMRP-PS1-v1")
ALL_IDS = (*IDS, "CFMRP-PS1-v2")
STEPS = 20_000
NUM_ENVS, VECTOR_STEPS = 256, 1_000


def single(repeats: int) -> list[Result]:
    *shops, cart_pole = interleaved(repeats, *map(_single_steps, (*ALL_IDS, "CartPole-v1")))
    lines = zip(ALL_IDS, shops, strict=True)
    return [Result(f"one {name}", "CartPole-v1", own, cart_pole, "steps/s") for name, own in lines]


def vector(repeats: int) -> list[Result]:
    *shops, cart_pole = interleaved(repeats, *map(_vector_steps, ALL_IDS), _single_steps("CartPole-v1"))
    lines = zip(ALL_IDS, shops, strict=True)
    return [Result(f"{NUM_ENVS} × {name}", "one CartPole-v1", own, cart_pole, "steps/s") for name, own in lines]


def release(repeats: int) -> list[Result]:
    """Against the last release, which comes from the git history. Each side runs this file's trial in a process."""

    def steps(tree: Path | str, name: str) -> float:
        code = f"from benchmarks.envs import _vector_steps; run = _vector_steps({name!r}); run(); print(run())"
        return float(subprocess.check_output([sys.executable, "-c", code], cwd=tree))

    with last_release() as old:
        found = {name: interleaved(repeats, partial(steps, ROOT, name), partial(steps, old, name)) for name in IDS}
    return [Result(f"{NUM_ENVS} × {name}", LAST_RELEASE, *both, "steps/s") for name, both in found.items()]


def threads(repeats: int) -> list[Result]:
    """Two processes with half the shops each show what the machine's second core can give at all."""
    results = _against_one_thread(repeats, "all cores")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for name in IDS:
            trials = _vector_steps(name, threads=2), lambda name=name: 2 * min(pool.map(_half_batch, [name] * 2))
            both = interleaved(repeats, *trials)
            results.append(Result(f"{NUM_ENVS} × {name}, two threads", "two processes", *both, "steps/s"))
    return results


def _half_batch(name: str) -> float:
    return _kept_half(name)()


@cache
def _kept_half(name: str) -> Trial:
    return _vector_steps(name, threads=1, shops=NUM_ENVS // 2)


def busy(repeats: int) -> list[Result]:
    """While another process keeps one core busy."""
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            return _against_one_thread(repeats, "one core busy")
        finally:
            other.kill()


def _against_one_thread(repeats: int, case: str) -> list[Result]:
    found = {name: interleaved(repeats, _vector_steps(name), _vector_steps(name, threads=1)) for name in IDS}
    return [Result(f"{NUM_ENVS} × {name}, {case}", "one thread", *both, "steps/s") for name, both in found.items()]


def _single_steps(name: str) -> Trial:
    env, actions = _prepared(gym.make, name, STEPS)

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return rate(STEPS, work)


def _vector_steps(name: str, threads: int | None = None, shops: int = NUM_ENVS) -> Trial:
    env, actions = _prepared(lambda name: gym.make_vec(name, shops), name, VECTOR_STEPS)
    if threads:
        env._shops.use_threads(threads)

    def work() -> None:
        for action in actions:
            env.step(action)

    return rate(shops * VECTOR_STEPS, work)


def _prepared(make: Callable[[str], Any], name: str, steps: int) -> tuple[Any, list[Any]]:
    env = make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    return env, [env.action_space.sample() for _ in range(steps)]


ROWS = [Row("env", single), Row("vector", vector), Row("release", release), Row("threads", threads), Row("busy", busy)]
