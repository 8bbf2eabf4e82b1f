"""What knowing the demand is worth, and from that a lower bound on any policy's cost. docs/bound.md has the proof."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from cfmrp_env import History, InputError, Scenario, SolverError
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.scenario import ScenarioOrGenerator
from cfmrp_env.support.checks import MAX_HORIZON, MAX_REPLICATIONS, whole

from ..evaluation.evaluating import make_job
from ..planners.highs import guarded_solve
from .rates import Rates, rates_of

MAX_ITEM_PERIODS = 200_000
MAX_STEPS = 100  # with 400, a run of 15 periods takes half a minute, for a bound near zero
SAMPLED_PERIODS = 5_000


def lower_bound(
    scenario: ScenarioOrGenerator | None = None, *, replications: int = 10, seed: int = 0, warmup: int | None = None
) -> float:
    """The cost per measured period that no policy can expect to undercut.

    It is the mean of a linear program over the demand of the replications that `evaluate` runs with this seed.

    >>> from cfmrp_env import Forecasts
    >>> round(lower_bound(Scenario(demand=Forecasts(alpha=0), periods=30), replications=1, warmup=10))
    115
    """
    return max(0.0, float(lower_bounds(scenario, replications=replications, seed=seed, warmup=warmup).mean()))


def lower_bounds(
    scenario: ScenarioOrGenerator | None = None, *, replications: int = 10, seed: int = 0, warmup: int | None = None
) -> np.ndarray:
    """The value of each replication. Only their mean is a bound."""
    job, count = make_job("mrp", scenario, warmup, seed), whole("replications", replications, 1, MAX_REPLICATIONS)
    return np.array([_bound(job.scenario.of_run(job.seed, n), job.seed, n, job.warmup) for n in range(count)])


def _bound(scenario: Scenario, seed: int, replication: int, warmup: int) -> float:
    from pyomo.contrib.solver.solvers.highs import Highs

    from .model import build_model

    first = warmup + (scenario.start.period if scenario.start else 0)
    if (periods := scenario.run_length - first) <= 0:
        raise InputError(f"warmup must be below the run length of {scenario.run_length} periods, got {warmup}")
    if (size := periods * len(scenario.shop.items)) > MAX_ITEM_PERIODS:
        raise InputError(f"the bound takes at most {MAX_ITEM_PERIODS:,} items times measured periods, got {size:,}")
    for item in (item for item in scenario.shop.items if item.lost_sale_cost is not None):
        raise InputError(f"the bound does not cover lost sales, and item {item.name!r} has a lost_sale_cost")
    for line in (line for line in scenario.shop.bom if line.setup_quantity):
        raise InputError(f"the bound does not cover a setup_quantity, and the BOM of {line.parent!r} has one")
    for item in (item for item in scenario.shop.items if len(item.routing) > MAX_STEPS):
        given = f"item {item.name!r} has {len(item.routing):,}"
        raise InputError(f"the bound takes routings of at most {MAX_STEPS} steps, and {given}")
    rates, run = rates_of(scenario.shop), Simulation(scenario)
    orders, forecasts = (run.orders(seed, replication, scenario.run_length, offset)[first:] for offset in (0, 1))
    charges = _charges(scenario, rates, orders, forecasts)
    capacity = scenario.shop.capacity(np.arange(first, scenario.run_length))
    model = build_model(scenario, rates, orders, capacity, charges, forecasts)
    with guarded_solve():
        highs = Highs(load_solutions=False, raise_exception_on_nonoptimal_result=False, threads=1)
        results = highs.solve(model, solver_options={"solver": "ipm"})
    if results.solution_status.name != "optimal":
        cause = results.termination_condition.name
        raise SolverError(f"the bound's model of replication {replication} failed: {cause}")
    return results.incumbent_objective * rates.money / periods


def _charges(scenario: Scenario, rates: Rates, orders: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """The charge for foresight on each unit that is ready when an order falls due, as periods × items.

    It has the mean zero given the last forecast, and is the newsvendor's marginal cost with its sign turned: a rebate
    where a unit is left over, and a fee where it is needed.
    """
    if (std := scenario.demand.surprise_std(scenario.shop)) is None:
        return np.zeros(orders.shape)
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
    scenario = scenario.of_run(seed, replication)
    table = Simulation(scenario).orders(seed, replication, scenario.run_length + scenario.offsets)
    return _told(scenario, table, "replay")


def always_foreseen(scenario: Scenario, seed: int) -> Scenario:
    """A scenario to tune in: each of its replications has other orders like the scenario's, all told in advance."""
    return _told(scenario.of_run(seed, 0), orders_of(scenario, seed, 0, SAMPLED_PERIODS), "resample")


def _told(scenario: Scenario, table: np.ndarray, mode: str) -> Scenario:
    orders = {item.name: column for item, column in zip(scenario.shop.items, table.T, strict=True)}
    start = scenario.start and replace(scenario.start, forecast=None, demand_state=None)
    return replace(
        scenario, demand=History(orders, mode, foresight=MAX_HORIZON), periods=scenario.run_length, start=start
    )


def orders_of(scenario: Scenario, seed: int, replication: int, periods: int, offset: int = 0) -> np.ndarray:
    """Periods × items: the orders, or their forecasts so many periods before."""
    scenario = scenario.of_run(seed, replication)
    from_the_beginning = replace(scenario, start=None, horizon=max(scenario.offsets, offset + 1))
    return Simulation(from_the_beginning).orders(seed, replication, periods, offset)
