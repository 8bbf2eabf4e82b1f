"""What a row of the table is, and how its two sides are measured."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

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
