"""The time of a whole command with a warm cache, against importing the libraries that it cannot do without."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .measuring import Result, Row, interleaved, seconds

EVALUATE = Path(__file__).parents[1] / "evaluate.py"
FIRST_STEP = "import cfmrp_env; env = cfmrp_env.ShopEnv(); env.reset(); env.step(env.action_space.sample())"
LIBRARIES = "import gymnasium, hydra, numba, pandas"


def startup(repeats: int) -> list[Result]:
    commands = ["-c", LIBRARIES], ["-c", FIRST_STEP], [str(EVALUATE), "policy=mrp"]
    imports, first_step, evaluation = interleaved(repeats, *(partial(_seconds_of, command) for command in commands))
    return [
        Result("a new process up to its first step", LIBRARIES, first_step, imports, "s"),
        Result("python evaluate.py policy=mrp", LIBRARIES, evaluation, imports, "s"),
    ]


def cold(repeats: int) -> list[Result]:
    """With an empty cache, so that the engine is compiled."""
    trials = partial(_seconds_of, ["-c", FIRST_STEP], is_cold=True), partial(_seconds_of, ["-c", LIBRARIES])
    first_step, imports = interleaved(min(repeats, 3), *trials)
    return [Result("the first step with a cold cache", LIBRARIES, first_step, imports, "s")]


def _seconds_of(arguments: list[str], is_cold: bool = False) -> float:
    with tempfile.TemporaryDirectory() as folder:  # a fresh one holds no results to reuse
        command = [sys.executable, *arguments]
        variables = {**os.environ, **({"NUMBA_CACHE_DIR": folder} if is_cold else {})}
        return seconds(lambda: subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True))


ROWS = [Row("startup", startup), Row("cold", cold)]
