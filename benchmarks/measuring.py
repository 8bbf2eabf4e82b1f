"""What a row of the table is, and how its two sides are measured."""

import io
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

ROOT, LAST_RELEASE = Path(__file__).parents[1], "b0ff890"

Trial = Callable[[], float]
"""Does some work, and returns what it measured."""


class Result(NamedTuple):
    """One line of the table. `values` and `baselines` have an entry for each round, and so have their ratios."""

    what: str
    against: str
    values: ArrayLike
    baselines: ArrayLike
    unit: str

    @property
    def ratios(self) -> np.ndarray:
        return np.divide(self.values, self.baselines).ravel()


class Row(NamedTuple):
    """A name for the command line, and a function from the number of repeats to its lines."""

    name: str
    measure: Callable[[int], list[Result]]


def interleaved(repeats: int, *trials: Trial) -> np.ndarray:
    """Trials × rounds. They take turns, so a change in the machine's load meets all; a first round warms up."""
    return np.transpose([[trial() for trial in trials] for _ in range(repeats + 1)][1:])


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def rate(count: int, work: Callable[[], object]) -> Trial:
    """A trial that gives `count` per second of `work`."""
    return lambda: count / seconds(work)


@contextmanager
def last_release() -> Iterator[Path]:
    """A folder in which Python imports the last release. It comes from the git history."""
    archive = subprocess.check_output(
        ["git", "archive", LAST_RELEASE, "cfmrp_env", "baselines", "benchmarks"], cwd=ROOT
    )
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        Path(folder, "baselines").rename(Path(folder, "cfmrp_baselines"))
        yield Path(folder)
