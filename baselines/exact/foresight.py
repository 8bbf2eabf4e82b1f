"""A replication's demand, told in advance."""

from dataclasses import replace

import numpy as np

from cfmrp_env import History, Scenario
from cfmrp_env.demand.evolution import DemandArrays, demand_arrays, forecast_at
from cfmrp_env.engine.draws import branch
from cfmrp_env.engine.simulation import seed_key
from cfmrp_env.jit import kernel
from cfmrp_env.support.checks import MAX_HORIZON

SAMPLED_PERIODS = 5_000


def with_foresight(scenario: Scenario, seed: int, replication: int) -> Scenario:
    """The scenario in which a policy sees all orders of that replication, as far ahead as it looks."""
    table = orders_of(scenario, seed, replication, scenario.run_length + scenario.offsets)
    return _told(scenario, table, "replay")


def always_foreseen(scenario: Scenario, seed: int) -> Scenario:
    """A scenario to tune in: each of its replications has other orders like the scenario's, all told in advance."""
    return _told(scenario, orders_of(scenario, seed, 0, SAMPLED_PERIODS), "resample")


def _told(scenario: Scenario, table: np.ndarray, mode: str) -> Scenario:
    orders = {item.name: column for item, column in zip(scenario.shop.items, table.T, strict=True)}
    return replace(scenario, demand=History(orders, mode, foresight=MAX_HORIZON), periods=scenario.run_length)


def orders_of(scenario: Scenario, seed: int, replication: int, periods: int, offset: int = 0) -> np.ndarray:
    """Periods × items: the orders, or their forecasts so many periods before."""
    table = np.zeros((periods, len(scenario.shop.items)))
    _draw(demand_arrays(scenario.demand, scenario.shop, scenario.offsets), seed_key(seed), replication, offset, table)
    return table


@kernel
def _draw(demand: DemandArrays, seed: np.uint64, replication: int, offset: int, table: np.ndarray) -> None:
    for t in range(len(table)):
        for i in demand.customers:
            table[t, i] = forecast_at(demand, branch(seed, replication), i, t, offset)
