"""An approximate solver: the release model with the machine working first in, first out, and never idling.

All lots stand in one line, the open ones first. Releases then fix production, so a plan's state after a period is its
cut (the lots released) and `done` (the run minutes so far). Dynamic programming goes forwards:

    load  = the line's minutes up to the cut − done + the period's setups                     (11)
    done' = done + clearing(load) − the setups                                                (7)–(10)
    cost' = cost + the WIP of lots released before they must be + the backlog of unmade ones  (1)

Each cut keeps the states that no other beats in both cost and `done`. A lot costs WIP until it is due, even if it is
made sooner: the exact model would hold that output back.
"""

from typing import NamedTuple

import numpy as np

from cfmrp_env.engine.observation import Observation
from cfmrp_env.jit import Record, inlined, kernel, pack, record_type
from cfmrp_env.mrp.planning import EXPLOSION, Plan, independent_requirements, take_step
from cfmrp_env.shop.arrays import NONE, ShopArrays

from .problem import Problem, adopt, clearing, pose, wip_saved

STATES_PER_CUT = 24
MINUTE_TOLERANCE = 1e-9

# Sums over the first so many lots in line. `made_cost` is what having made them changes in the present period.
LINE = record_type(minutes=float, setups=float, wip_cost=float, made_cost=float)
STATE = record_type(cost=float, done=float, whole_lots=np.int64, cut=np.int64, previous=np.int64)


class FifoSearch(NamedTuple):
    rules: np.ndarray
    problem: Problem
    line: np.ndarray
    states: np.ndarray  # (1 + period) × state; the first row holds the start
    counts: np.ndarray  # the states in use per row


def empty_search(rules: np.ndarray, problem: Problem) -> FifoSearch:
    rows = len(problem.periods) + 1
    line = np.zeros(len(problem.open_lots) + len(problem.lots) + 1, LINE)
    states = np.zeros((rows, STATES_PER_CUT * (len(problem.lots) + 1)), STATE)
    return pack(FifoSearch(rules, problem, line, states, np.zeros(rows, np.int64)))


@kernel
def fifo_mrp(shop: ShopArrays, seen: Observation, plan: Plan, search: FifoSearch) -> None:
    independent_requirements(seen, plan.gross)
    for level in range(len(shop.level_start) - 1):
        for step in range(EXPLOSION):
            take_step(step, shop, seen, plan, search.rules, level)
        fifo_release_dates(shop, seen, plan, level, search)
        take_step(EXPLOSION, shop, seen, plan, search.rules, level)


@kernel
def fifo_release_dates(shop: ShopArrays, seen: Observation, plan: Plan, level: int, search: FifoSearch) -> None:
    for centre in range(shop.level_centres[level], shop.level_centres[level + 1]):
        if pose(shop, seen, plan, centre, search.problem):
            solve_fifo(search)
        adopt(shop, seen, search.problem, plan)


@kernel
def solve_fifo(search: FifoSearch) -> None:
    """Set the problem's cuts. The cost of the latest plan bounds the search."""
    _line_up(search)
    latest_plans_cost = _search(search, np.inf, True)
    _search(search, latest_plans_cost, False)
    problem, row = search.problem, len(search.problem.periods)
    if search.counts[row]:
        n = _cheapest(search, row)
        for t in range(row - 1, -1, -1):
            problem.periods[t].released = search.states[t + 1, n].cut
            n = search.states[t + 1, n].previous


@kernel
def _search(search: FifoSearch, bound: float, only_latest: bool) -> float:
    """Extend all states period by period, and return the least cost below `bound`."""
    problem, line, first = search.problem, search.line, search.problem.head[0].open_lots
    start = search.states[0, 0]
    start.cost, start.done, start.whole_lots, start.cut = 0.0, 0.0, 0, 0
    search.counts[0] = 1
    for t in range(len(problem.periods)):
        period = problem.periods[t]
        unmade_cost = _price_line(search, t)
        search.counts[t + 1] = 0
        for cut in range(period.fewest, (period.fewest if only_latest else period.most) + 1):
            early = line[first + cut].wip_cost - line[first + period.fewest].wip_cost
            early += period.tie_cost * (cut - period.fewest)
            if early >= bound or not _extend_to(search, t, cut, early + unmade_cost, bound):
                break
    last = len(problem.periods)
    return search.states[last, _cheapest(search, last)].cost if search.counts[last] else bound


@kernel
def _extend_to(search: FifoSearch, t: int, cut: int, base_cost: float, bound: float) -> bool:
    """Add the states with this cut. Return whether a later cut may still help."""
    problem, line, rivals = search.problem, search.line, search.counts[t + 1]
    head, period, may_help = problem.head[0], problem.periods[t], False
    end = head.open_lots + cut
    for n in range(search.counts[t]):
        before = search.states[t, n]
        if before.cut > cut:
            return True
        fixed_load = period.fixed_load + line[end].setups - line[head.open_lots + before.cut].setups
        load = line[end].minutes - before.done + fixed_load
        if cut > max(before.cut, period.fewest) and _is_busy_without(search, t, end, load):
            continue
        may_help = True
        done = before.done + clearing(problem, t, load) - fixed_load
        cost = before.cost + base_cost + head.extra_capacity_cost * max(0.0, before.done - done)
        done = max(done, before.done)
        whole_lots, made_cost = _made(line, before.whole_lots, end, done)
        slot = _make_way(search, t + 1, rivals, cost + made_cost, done) if cost + made_cost < bound else NONE
        if slot != NONE:
            state = search.states[t + 1, slot]
            state.cost, state.done, state.whole_lots = cost + made_cost, done, whole_lots
            state.cut, state.previous = cut, n
    return may_help


@inlined
def _is_busy_without(search: FifoSearch, t: int, end: int, load: float) -> bool:
    """Whether the last lot that is released adds nothing to the period's output."""
    line = search.line
    last_lot = line[end].minutes - line[end - 1].minutes + line[end].setups - line[end - 1].setups
    return last_lot > 0 and clearing(search.problem, t, load - last_lot) >= clearing(search.problem, t, load)


@inlined
def _made(line: np.ndarray, whole: int, end: int, done: float) -> tuple[int, float]:
    """How many lots are whole after `done` minutes, and the `made_cost` of those and of the part of the next."""
    while whole < end and line[whole + 1].minutes <= done + MINUTE_TOLERANCE:
        whole += 1
    if whole == end:
        return whole, line[whole].made_cost
    share = (done - line[whole].minutes) / (line[whole + 1].minutes - line[whole].minutes)
    return whole, line[whole].made_cost + share * (line[whole + 1].made_cost - line[whole].made_cost)


@kernel
def _make_way(search: FifoSearch, row: int, first: int, cost: float, done: float) -> int:
    """The slot for a new state among its rivals, from `first` on, or NONE if it is not worth one."""
    states, end = search.states[row], search.counts[row]
    dearest = first
    for n in range(first, end):
        if states[n].cost <= cost and states[n].done >= done - MINUTE_TOLERANCE:
            return NONE
        if cost <= states[n].cost and done >= states[n].done - MINUTE_TOLERANCE:
            return n
        if states[n].cost > states[dearest].cost:
            dearest = n
    if end - first < STATES_PER_CUT:
        search.counts[row] += 1
        return end
    return dearest if cost < states[dearest].cost else NONE


@kernel
def _cheapest(search: FifoSearch, row: int) -> int:
    best = 0
    for n in range(search.counts[row]):
        if search.states[row, n].cost < search.states[row, best].cost:
            best = n
    return best


@kernel
def _lot_in_line(problem: Problem, n: int) -> Record:
    first = problem.head[0].open_lots
    return problem.open_lots[n] if n < first else problem.lots[n - first]


@kernel
def _line_up(search: FifoSearch) -> None:
    problem, line = search.problem, search.line
    for n in range(problem.head[0].open_lots + problem.head[0].lots):
        lot = _lot_in_line(problem, n)
        product = problem.products[lot.product]
        line[n + 1].minutes = line[n].minutes + lot.quantity * product.unit_time
        line[n + 1].setups = line[n].setups + lot.setup_time
        line[n + 1].wip_cost = line[n].wip_cost + lot.quantity * product.wip_cost


@kernel
def _price_line(search: FifoSearch, t: int) -> float:
    """Sum what making each lot by period t saves in that period. Return the cost if none is made."""
    problem, line = search.problem, search.line
    unmade_cost = 0.0
    for n in range(problem.head[0].open_lots + problem.periods[t].most):
        lot = _lot_in_line(problem, n)
        product = problem.products[lot.product]
        late_cost = lot.quantity * (product.backlog_cost + wip_saved(problem, product, t)) if lot.due <= t + 1 else 0.0
        line[n + 1].made_cost = line[n].made_cost - late_cost
        unmade_cost += late_cost
    return unmade_cost
