"""The time of a whole command, with a full cache of compiled code and with an empty one."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from .measuring import Result, Row, interleaved, seconds

EVALUATE = str(Path(__file__).parents[1] / "evaluate.py")
FIRST_STEP = "import gymnasium, cfmrp_env; env = gymnasium.make('CFMRP-PS1-v1'); env.reset(); env.step([0] * 30)"
LIBRARIES = "import gymnasium, hydra, numba, pandas"
PLANNERS = ("cf_ideal", "mrp", "base_stock", "pretrained")
# Each undoes one of the changes that cfmrp_env/jit/ makes to numba.
UNDONE = {
    "callees are optimized on their own": "compiling.CalleeCompiler = pipelines.Compiler",
    "kernels get numba's whole optimizer": "compiling.ShortLoopCompiler = pipelines.Compiler",
    "numba compares all its flags": "pipelines.QuickFlags = numba.core.compiler.Flags",
    "numba keeps its rewriting passes": "pipelines.NopythonRewrites = pipelines.InlineOverloads = None",
    "fields are indexed as any array": "packing._Field = numba.types.Array",
    "no helper process": "import cfmrp_env.engine.rollout as rollout; rollout.compile_together = list",
}
UNDONE["all of these"] = "; ".join(UNDONE.values())
MODULES = "import numba; from cfmrp_env.jit import compiling, packing, pipelines"


def startup(repeats: int) -> list[Result]:
    commands = ["-c", LIBRARIES], ["-c", FIRST_STEP], [EVALUATE, "policy=mrp"]
    imports, first_step, evaluation = interleaved(repeats, *(partial(_seconds_of, command) for command in commands))
    return [
        Result("a new process up to its first step", LIBRARIES, first_step, imports, "s"),
        Result("python evaluate.py policy=mrp", LIBRARIES, evaluation, imports, "s"),
    ]


def cold(repeats: int) -> list[Result]:
    """A v1 env begins with an empty cache. So does the first planner, and the others follow it in turn."""
    names = ["a v1 env's first step", *(f"python evaluate.py policy={name}" for name in PLANNERS)]
    planners = [[EVALUATE, f"policy={name}"] for name in PLANNERS]
    rounds = [[*_twice_each([["-c", FIRST_STEP]]), *_twice_each(planners)] for _ in range(repeats)]
    lines = zip(names, np.transpose(rounds, (1, 2, 0)), strict=True)
    return [Result(f"{name}, first run", "its second run", first, second, "s") for name, (first, second) in lines]


def pipeline(repeats: int) -> list[Result]:
    def first_step(patch: str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            # A helper process would not have the patch, so all but the last two lines run without one.
            return _seconds_of(["-c", f"{MODULES}; {patch}; {FIRST_STEP}"], cache)

    alone = UNDONE["no helper process"]
    trials = (partial(first_step, f"{alone}; {patch}") for patch in UNDONE.values())
    ours, *others = interleaved(repeats, partial(first_step, "pass"), *trials)
    found = dict(zip(UNDONE, others, strict=True))
    against = dict.fromkeys(UNDONE, ("no helper process", found["no helper process"]))
    against |= dict.fromkeys(["no helper process", "all of these"], ("cfmrp as it is", ours))
    return [Result(f"cold first step: {name}", against[name][0], found[name], against[name][1], "s") for name in UNDONE]


def _twice_each(commands: list[list[str]]) -> list[list[float]]:
    with tempfile.TemporaryDirectory() as cache:
        return [[_seconds_of(command, cache) for _ in range(2)] for command in commands]


def _seconds_of(arguments: list[str], cache: str | None = None) -> float:
    with tempfile.TemporaryDirectory() as folder:  # a fresh one holds no results to reuse
        command, variables = [sys.executable, *arguments], os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
        return seconds(lambda: subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True))


ROWS = [Row("startup", startup), Row("cold", cold), Row("pipeline", pipeline)]
