"""What a row of the table is, and how its two sides are measured."""

import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

Trial = Callable[[], float]
"""Does some work, and returns what it measured."""


class Result(NamedTuple):
    """One line of the table. The ratio is `value` over `baseline`."""

    what: str
    against: str
    value: float
    baseline: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def ratio(self) -> float:
        return self.value / self.baseline

    @property
    def is_met(self) -> bool:
        return (self.at_least is None or self.ratio >= self.at_least) and (
            self.at_most is None or self.ratio <= self.at_most
        )


class Row(NamedTuple):
    """A name for the command line, and a function from the number of repeats to its lines."""

    name: str
    measure: Callable[[int], list[Result]]


def interleaved(repeats: int, *trials: Trial) -> list[float]:
    """Each trial's median. They take turns, so a change in the machine's load meets all; the first round warms up."""
    rounds = [[trial() for trial in trials] for _ in range(repeats + 1)]
    return [median(values) for values in zip(*rounds[1:], strict=True)]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def rate(count: int, work: Callable[[], object]) -> Trial:
    """A trial that gives `count` per second of `work`."""
    return lambda: count / seconds(work)
