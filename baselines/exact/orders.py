"""The distribution of an item's orders, in the form that the solvers need."""

from typing import NamedTuple

import numpy as np

from cfmrp_env import Forecasts, InputError, Item, Scenario, WholeUnits
from cfmrp_env.demand.whole_units import POISSON, TABLE

TAIL = 1e-12  # the probability that a distribution may lose at its upper end
STEPS_PER_STD = 50
MAX_UNITS = 5_000


class Part(NamedTuple):
    """What an order gains when it is `offset` periods ahead."""

    offset: int
    units: np.ndarray
    chances: np.ndarray


def parts_of(scenario: Scenario, item: Item) -> list[Part]:
    from scipy import stats

    if not isinstance(scenario.demand, WholeUnits):
        raise InputError(f"an optimum needs WholeUnits demand in this shop, got {scenario.demand.describe()}")
    parts = []
    for offset, _, kind, mean, _, table in scenario.demand.parts(item) if item.mean_demand else ():
        if kind != TABLE:
            law = stats.poisson(mean) if kind == POISSON else stats.geom(1 / (1 + mean), loc=-1)
            table = dict(enumerate(law.pmf(np.arange(min(law.isf(TAIL), MAX_UNITS + 1) + 1 if mean else 1))))
        if max(table) > MAX_UNITS:
            raise InputError(f"an optimum takes orders of up to {MAX_UNITS:,} units, and {item.name!r} has larger ones")
        chances = np.array([*table.values()])
        parts.append(Part(offset, np.array([*table]), chances / chances.sum()))
    return parts


def unforeseen(scenario: Scenario, item: Item) -> tuple[np.ndarray, float]:
    """For orders that nobody sees coming: the chances of 0, 1, 2 … steps, and the units in a step."""
    from scipy import stats

    demand, mean = scenario.demand, item.mean_demand
    if isinstance(demand, Forecasts) and demand == Forecasts(0, demand.beta) and isinstance(demand.beta, float):
        count = 2 * int(np.ceil(STEPS_PER_STD / np.clip(demand.beta, 0.01, 1)))  # updates are cut off at ± the mean
        edges = (np.arange(count + 2) - 0.5).clip(0, count) * 2 / count - 1
        chances = np.diff(stats.norm.cdf(edges, scale=demand.beta or TAIL))
        return chances / chances.sum(), 2 * mean / count
    parts = parts_of(scenario, item)
    if [part.offset for part in parts] != [0]:
        raise InputError("an optimum needs orders without foresight or updates where a lot takes over a period")
    return np.bincount(parts[0].units, parts[0].chances), 1.0
