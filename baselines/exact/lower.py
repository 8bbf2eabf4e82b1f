"""What knowing the demand is worth, and from that a lower bound on any policy's cost. docs/bound.md has the proof."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from cfmrp_env import Forecasts, History, InputError, Scenario, SolverError
from cfmrp_env.demand.evolution import DemandArrays, demand_arrays, forecast_at
from cfmrp_env.engine.draws import branch
from cfmrp_env.engine.simulation import seed_key
from cfmrp_env.jit import kernel
from cfmrp_env.support.checks import MAX_HORIZON, MAX_REPLICATIONS, whole

from ..evaluation.evaluating import make_job
from ..planners.highs import guarded_solve
from .rates import Rates, rates_of

MAX_ITEM_PERIODS = 200_000
SAMPLED_PERIODS = 5_000


def lower_bound(
    scenario: Scenario | None = None, *, replications: int = 10, seed: int = 0, warmup: int | None = None
) -> float:
    """The cost per measured period that no policy can expect to undercut.

    It is the mean of a linear program over the demand of the replications that `evaluate` runs with this seed.

    >>> round(lower_bound(Scenario(demand=Forecasts(alpha=0), periods=30), replications=1, warmup=10))
    115
    """
    return max(0.0, float(lower_bounds(scenario, replications=replications, seed=seed, warmup=warmup).mean()))


def lower_bounds(
    scenario: Scenario | None = None, *, replications: int = 10, seed: int = 0, warmup: int | None = None
) -> np.ndarray:
    """The value of each replication. Only their mean is a bound."""
    from pyomo.contrib.solver.solvers.highs import Highs

    from .model import build_model

    job = make_job("mrp", scenario, warmup, seed)
    scenario, first = job.scenario, job.warmup + (job.scenario.start.period if job.scenario.start else 0)
    if (periods := scenario.run_length - first) <= 0:
        raise InputError(f"warmup must be below the run length of {scenario.run_length} periods, got {job.warmup}")
    if (size := periods * len(scenario.shop.items)) > MAX_ITEM_PERIODS:
        raise InputError(f"the bound takes at most {MAX_ITEM_PERIODS:,} items times measured periods, got {size:,}")
    rates, values = rates_of(scenario.shop), np.zeros(whole("replications", replications, 1, MAX_REPLICATIONS))
    for n in range(len(values)):
        orders, forecasts = (orders_of(scenario, seed, n, scenario.run_length, offset)[first:] for offset in (0, 1))
        if scenario.start and scenario.start.forecast is not None:  # these orders come from the snapshot
            known = max(0, scenario.start.period + scenario.offsets - first)
            orders[:known] = forecasts[:known] = 0.0
        charges = _charges(scenario, rates, orders, forecasts)
        capacity = scenario.shop.capacity(np.arange(first, scenario.run_length))
        model = build_model(scenario, rates, orders, capacity, charges, forecasts)
        with guarded_solve():
            highs = Highs(load_solutions=False, raise_exception_on_nonoptimal_result=False, threads=1)
            results = highs.solve(model, solver_options={"solver": "ipm"})
        if results.solution_status.name != "optimal":
            raise SolverError(f"the bound's model of replication {n} failed: {results.termination_condition.name}")
        values[n] = results.incumbent_objective * rates.money / periods
    return values


def _charges(scenario: Scenario, rates: Rates, orders: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """The charge for foresight on each unit that is ready when an order falls due, as periods × items.

    It has the mean zero given the last forecast, and is the newsvendor's marginal cost with its sign turned: a rebate
    where a unit is left over, and a fee where it is needed.
    """
    demand = scenario.demand
    if not isinstance(demand, Forecasts) or demand.updates_before_run:
        return np.zeros(orders.shape)
    std = demand.update_std(scenario.shop)[:, 1]
    waiting = forecasts / (4 if scenario.partial_shipments else 1) / rates.scale
    short, over = rates.tardiness * waiting * rates.last_step, rates.wip - rates.fresh
    is_open = (std > 0) & (forecasts > 0) & (short > over) & (over > 0)
    with np.errstate(all="ignore"):
        level, outside = 1 - over / short, ndtr(-forecasts / std)  # updates are truncated to ± the forecast
        is_needed = orders - forecasts > std * ndtri(outside + level * (1 - 2 * outside))
        charges = np.where(is_open, np.where(is_needed, over * level / (1 - level), -over), 0.0)
    charges[[0, -1]] = 0.0  # the window's ends are free
    return charges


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
