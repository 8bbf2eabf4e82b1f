"""Value iteration, for one item with lost sales, and for small shops whose lots end within their period."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from cfmrp_env import Forecasts, InputError, LateOrder, Scenario, Snapshot, SolverError
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Driver
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.jit import pack
from cfmrp_env.mrp.planning import empty_plan

from .orders import Part, parts_of

MAX_PAIRS, MAX_STATES = 20_000_000, 200_000  # pairs of a state and an action
MAX_ITERATIONS, PRECISION = 20_000, 1e-7
ROUNDING = 1e-7  # units
DAMPING = 0.7  # so that a policy that runs in a cycle converges too
RANGES = 3 * 1.5 ** np.arange(9)  # of stock and backlog, in typical orders
SETTLED = 2e-5  # the range grows until the cost changes by less than this share

Rule = Callable[[Observation], np.ndarray]  # gives items × due offset


def iterate(action_costs: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> tuple[float, np.ndarray]:
    """The least cost per period, and each state's action. That cost lies between the least and the greatest gain.

    `action_costs(values)` is a period's cost plus the expected value of the next state, with the actions last.
    """
    for _ in range(MAX_ITERATIONS):
        gains = (costs := action_costs(values)).min(axis=-1) - values
        if np.ptp(gains) <= PRECISION * gains.max() + 1e-12:
            return float(gains.mean()), costs.argmin(axis=-1)
        values = values + DAMPING * (gains - gains.min())
    raise SolverError(f"value iteration did not settle in {MAX_ITERATIONS:,} steps; can the shop keep up?")


def solve_lost_sales(holding: float, penalty: float, lead_time: int, chances: np.ndarray) -> tuple[float, Rule]:
    """A state is the stock that will meet the next order, and the lots that arrive in the periods after that.

    No optimal policy orders past the levels that would be best if customers waited (Morton 1969), for the lot alone
    and for the whole position. So those bound the table.
    """
    within = itertools.accumulate([chances] * lead_time, np.convolve)
    levels = [int(np.searchsorted(each.cumsum(), penalty / (penalty + holding))) + 2 for each in within]
    stocks, lots = np.arange(levels[-1]), np.arange(levels[0])
    _check_size(len(stocks) * len(lots) ** max(0, lead_time - 2), len(lots))
    orders = np.arange(len(chances))
    left = np.array([np.bincount(np.maximum(0, stock - orders), chances, len(stocks)) for stock in stocks])
    cost = holding * left @ stocks + penalty * np.maximum(0, orders - stocks[:, None]) @ chances
    restocked = np.minimum(stocks[:, None] + lots, stocks[-1])
    positions = reduce(np.add.outer, [stocks, *[lots] * max(1, lead_time - 1)])
    barred = np.where((positions > stocks[-1]) & (lots > 0), np.inf, 0.0)  # or what overflows the table would be free

    def action_costs(values: np.ndarray) -> np.ndarray:
        if lead_time == 1:  # the lot itself meets the next order
            return (cost + left @ values)[restocked] + barred
        return np.tensordot(left, values[restocked], 1) + cost.reshape(-1, *[1] * values.ndim) + barred

    least, table = iterate(action_costs, np.zeros(barred.shape[:-1]))

    def rule(seen: Observation) -> np.ndarray:
        state = np.rint([seen.stock[0] + seen.receipts[0, :2].sum(), *seen.receipts[0, 2:lead_time]]).astype(int)
        return np.eye(1, lead_time + 1, lead_time) * table[tuple(state.clip(0, np.subtract(table.shape, 1)))]

    return least, rule


def solve_small_shop(scenario: Scenario) -> tuple[float, Rule]:
    """A state is each item's stock less its backlog, and what is known of its coming orders."""
    items, least = scenario.shop.items, math.inf
    parts = [parts_of(scenario, item) for item in items]
    typical = max(map(_lumpiness, filter(None, parts))) * scenario.shop.usage
    economic = np.sqrt(2 * np.array([item.setup_cost for item in items]) * typical / scenario.shop.costs.holding)
    for orders in RANGES:
        reach = np.ceil(orders * typical + economic).astype(int).tolist()
        own = [_States(*each) for each in zip(parts, reach, strict=True)]
        before, (least, rule) = least, _solve_within(scenario, own)
        if abs(before - least) <= SETTLED * least + 1e-9:
            return least, rule
    raise SolverError("the optimum's backlog does not settle; can the shop keep up with lots that end in their period?")


class _States:
    """One item's. A state's number is what it `knows` times the length of `nets`, plus the place of its net stock."""

    def __init__(self, parts: list[Part], reach: int) -> None:
        self.nets = np.arange(-reach * bool(parts), reach + 1)
        self.window = max((part.offset for part in parts), default=0)
        _check_size(len(self.nets), math.prod(len(part.units) for part in parts))
        self.largest = sum(int(part.units.max()) for part in parts)
        seen = [[part.units for part in parts if part.offset >= k] for k in range(1, self.window + 1)]
        sums = [np.unique(reduce(np.add.outer, each)).tolist() for each in seen]
        _check_size(len(self.nets) * math.prod(map(len, sums)), math.prod(len(part.units) for part in parts))
        self.knows = list(itertools.product(*sums))
        unseen = [sum(p.units @ p.chances for p in parts if p.offset < k) for k in range(1, self.window + 1)]
        self.forecasts, self._parts = np.array(self.knows) + unseen, parts

    def moves(self) -> Any:
        """The chances of going from a state at a period's end to each state after the next order has fallen due."""
        places, entries, count = np.arange(len(self.nets)), [], len(self.nets)
        numbers = {known: n for n, known in enumerate(self.knows)}
        draws = itertools.product(*(zip(part.units, part.chances, strict=True) for part in self._parts))
        for draw, known in itertools.product(draws, self.knows):
            orders = [*known, 0]
            for part, (units, _) in zip(self._parts, draw, strict=True):
                orders[part.offset] += units
            after = numbers[tuple(orders[1:])] * count + np.maximum(0, places - orders[0])
            entries.append([np.full(count, math.prod(p for _, p in draw)), numbers[known] * count + places, after])
        chances, *cells = np.concatenate(entries, axis=1)
        return sparse.csr_array((chances, np.array(cells, int)), shape=(len(self.knows) * count,) * 2)

    def find(self, seen: Observation, i: int) -> tuple[int, int]:
        known = np.abs(self.forecasts - seen.forecast[i, 1 : self.window + 1]).sum(axis=1).argmin()
        place = math.floor(seen.stock[i] - seen.backlog[i] + ROUNDING) - self.nets[0]
        return int(known), min(max(place, 0), len(self.nets) - 1)


def _solve_within(scenario: Scenario, own: list[_States]) -> tuple[float, Rule]:
    actions, knows, nets = _actions(scenario, own), [len(s.knows) for s in own], [len(s.nets) for s in own]
    _check_size(math.prod(knows) * math.prod(nets), len(actions))
    cost, after = _periods(scenario, own, actions)
    # The items' orders are independent, so each axis of the values takes its own item's moves.
    moves, apart = [states.moves() for states in own], [size for pair in zip(knows, nets, strict=True) for size in pair]
    order = np.arange(math.prod(apart)).reshape(apart).transpose(*range(0, len(apart), 2), *range(1, len(apart), 2))
    order = order.reshape(math.prod(knows), -1)

    def action_costs(values: np.ndarray) -> np.ndarray:
        by_item = np.empty(values.size)
        by_item[order] = values
        expected = reduce(lambda table, move: (move @ table.reshape(move.shape[0], -1)).T, moves, by_item)
        return cost + expected.ravel()[order][:, after]

    least, table = iterate(action_costs, np.zeros(order.shape))
    table = table.reshape(*knows, *nets)

    def rule(seen: Observation) -> np.ndarray:
        known, net = zip(*(states.find(seen, i) for i, states in enumerate(own)), strict=True)
        fractions = (seen.stock - seen.backlog + ROUNDING) % 1 - ROUNDING  # of an opening stock; a lot takes them up
        return np.maximum(0, actions[table[*known, *net]] - fractions.round(6)[:, None].clip(0))

    return least, rule


def _actions(scenario: Scenario, own: list[_States]) -> np.ndarray:
    """Actions × items × due offset: a whole lot of each item or none, in each order that can matter."""
    shop, most = scenario.shop, [len(states.nets) - 1 for states in own]
    for i, item in enumerate(shop.items):
        if item.machine and item.unit_time:
            minutes = shop.machines[shop.machine_index[str(item.machine)]].capacity - item.setup_time
            most[i] = min(most[i], int(max(0, minutes) / item.unit_time + 1e-9))
    machines = [item.machine for item in shop.items if item.machine]
    is_shared = len(set(machines)) < len(machines) or len({line.component for line in shop.bom}) < len(shop.bom)
    _check_size(
        math.prod(len(s.nets) for s in own), math.factorial(len(own) * is_shared) * math.prod(np.add(most, 1).tolist())
    )
    ranks = list(itertools.permutations(range(len(own)))) if is_shared else [(0,) * len(own)]
    lots = np.array(list(itertools.product(*(range(n + 1) for n in most))), float)
    return np.concatenate([lots[:, :, None] * np.eye(len(own) + 1)[np.add(rank, 1)] for rank in ranks])


def _periods(scenario: Scenario, own: list[_States], actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Net stocks × actions, from the engine: a period's cost, and the number of the net stocks at its end.

    The cost is infinite if a lot does not end, or if stock leaves the range.
    """
    names = [item.name for item in scenario.shop.items]
    run = Simulation(replace(scenario, demand=Forecasts(0), start=None), len(actions))
    driver = Driver(run, pack(empty_plan(len(names), actions.shape[2], actions.shape[:1]), len(actions)), [])
    driver.plans.action[:] = actions
    no_orders = {item.name: (0.0,) * run.scenario.offsets for item in scenario.shop.items if item.mean_demand}
    lowest, sizes, costs, after = [s.nets[0] for s in own], [len(s.nets) for s in own], [], []
    for nets in itertools.product(*(states.nets.tolist() for states in own)):
        stock, backlog = {}, list[LateOrder]()
        for name, net, states in zip(names, nets, own, strict=True):
            size = max(1, -net) if scenario.partial_shipments else states.largest or 1
            late = max(0, -(net // size))
            stock[name], backlog = net + late * size, backlog + [LateOrder(name, size)] * late
        driver.start(run.origin_of(Snapshot(0, stock, tuple(backlog), forecast=no_orders)))
        driver.play(1)
        places = np.rint(run.states.seen.stock - run.states.seen.backlog).astype(int) - lowest
        is_allowed = (run.states.clock["open_lots"][:, 0] == 0) & (places < sizes).all(axis=1)
        costs.append(np.where(is_allowed, driver.costs, np.inf))
        after.append(np.ravel_multi_index(tuple(places.T), sizes, mode="clip"))
    return np.array(costs), np.array(after)


def _lumpiness(parts: list[Part]) -> float:
    """The size of the order that a unit belongs to, in mean orders."""
    means = [part.units @ part.chances for part in parts]
    variance = sum((part.units - mean) ** 2 @ part.chances for part, mean in zip(parts, means, strict=True))
    return float(1 + variance / (sum(means) or 1) ** 2)


def _check_size(states: int, actions: int) -> None:
    if states * actions > MAX_PAIRS or states > MAX_STATES:
        limits = f"{MAX_STATES:,} states, and {MAX_PAIRS:,} pairs of a state and an action"
        raise InputError(f"value iteration takes {limits}, but this needs {states:,} states of {actions:,} actions")
