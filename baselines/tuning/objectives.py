"""What tuning may minimize in place of the mean cost."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from cfmrp_env import InputError
from cfmrp_env.engine.state import HOLDING_KINDS
from cfmrp_env.support.checks import number

Objective = Callable[[pd.DataFrame], float | tuple[float, ...]]
"""From a candidate's replications, as `evaluate` gives them, to its score. In a tuple, later parts break ties."""


@dataclass(frozen=True)
class LeastStock:
    """The lowest cost of stock and WIP among the settings that ship `service_level` of the orders on time.

    If none does, the one that comes nearest wins.

    >>> from cfmrp_baselines import tune
    >>> found = tune("mrp", objective=LeastStock(0.95), grid={"safety_stock": [0, 1, 2, 3]}, replications=0)
    >>> found.settings
    {'safety_stock': 2}
    """

    service_level: float = 0.95

    def __post_init__(self) -> None:
        number("service_level", self.service_level, high=1)

    def __call__(self, table: pd.DataFrame) -> tuple[float, float]:
        return max(0.0, self.service_level - table["service_level"].mean()), stock_cost(table)

    def note(self, table: pd.DataFrame) -> str:
        service = table["service_level"].mean()
        verdict = "meets" if service >= self.service_level else "misses"
        text = f"The service level is {service:.1%}, which {verdict} the target of {self.service_level:.1%}"
        return f"{text}, and stock and WIP cost {stock_cost(table):,.1f} a period."


def score_of(objective: Objective, table: pd.DataFrame) -> tuple[float, ...]:
    score: Any = objective(table.copy())
    parts = score if isinstance(score, tuple) else (score,)
    if not (parts and all(isinstance(part, Real) and part == part for part in parts)):
        raise InputError(f"objective must return a number or a tuple of numbers, and no NaN, got {score!r:.80}")
    return tuple(map(float, parts))


def stock_cost(table: pd.DataFrame) -> float:
    return float(table[list(HOLDING_KINDS)].sum(axis=1).mean())
