"""An approximate solver: the release model with the machine working first in, first out, and never idling.

Releases then fix production, so a plan's state after a period is its cut and its cumulative output. Dynamic
programming keeps, per cut, the states that no other beats in both cost and output. A lot costs WIP until it is due,
even if it is made sooner: the exact model would hold that output back.
"""

from typing import NamedTuple

import numpy as np

from cfmrp_env.jit import Record, subroutine
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.observation import Observation
from cfmrp_env.shop.arrays import ShopArrays, record_type

from .problem import Problem, adopt, clearing, pose, wip_saved

STATES_PER_CUT = 24

# Sums over the first so many lots in line, open lots first.
LINE = record_type(minutes=float, setups=float, wip_cost=float, made_cost=float)
STATE = record_type(cost=float, done=float, whole_lots=np.int64, cut=np.int64, previous=np.int64)


class FifoSearch(NamedTuple):
    problem: Problem
    line: np.ndarray
    states: np.ndarray  # (1 + period) × state; the first row holds the start
    counts: np.ndarray  # the states in use per row


def empty_search(problem: Problem) -> FifoSearch:
    rows = len(problem.periods) + 1
    return FifoSearch(
        problem,
        line=np.zeros(len(problem.open_lots) + len(problem.lots) + 1, LINE),
        states=np.zeros((rows, STATES_PER_CUT * (len(problem.lots) + 1)), STATE),
        counts=np.zeros(rows, np.int64),
    )


@subroutine
def fifo_release_dates(shop: ShopArrays, seen: Observation, plan: Plan, level: int, search: FifoSearch) -> None:
    for centre in range(shop.level_centres[level], shop.level_centres[level + 1]):
        if pose(shop, seen, plan, centre, search.problem):
            solve_fifo(search)
        adopt(search.problem, plan)


@subroutine
def solve_fifo(search: FifoSearch) -> None:
    """Set the problem's cuts. The cost of the latest plan bounds the search."""
    _line_up(search)
    _search(search, _search(search, np.inf, True), False)
    problem, row = search.problem, len(search.problem.periods)
    if search.counts[row]:
        n = _cheapest(search, row)
        for t in range(row - 1, -1, -1):
            problem.periods[t].released = search.states[t + 1, n].cut
            n = search.states[t + 1, n].previous


@subroutine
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


@subroutine
def _extend_to(search: FifoSearch, t: int, cut: int, base_cost: float, bound: float) -> bool:
    """Add the states with this cut. Return whether a later cut may still help."""
    problem, line = search.problem, search.line
    head = problem.head[0]
    end = head.open_lots + cut
    rivals = search.counts[t + 1]
    may_help = False
    for n in range(search.counts[t]):
        before = search.states[t, n]
        if before.cut > cut:
            return True
        fixed_load = problem.periods[t].fixed_load + line[end].setups - line[head.open_lots + before.cut].setups
        load = line[end].minutes - before.done + fixed_load
        if cut > max(before.cut, problem.periods[t].fewest):
            last_lot = line[end].minutes - line[end - 1].minutes + line[end].setups - line[end - 1].setups
            if last_lot > 0 and clearing(problem, load - last_lot) >= clearing(problem, load):
                continue  # the machine is busy enough without it
        may_help = True
        done = before.done + clearing(problem, load) - fixed_load
        cost = before.cost + base_cost + head.extra_capacity_cost * max(0.0, before.done - done)
        done = max(done, before.done)
        whole = before.whole_lots
        while whole < end and line[whole + 1].minutes <= done + 1e-9:
            whole += 1
        cost += line[whole].made_cost
        if whole < end:
            share = (done - line[whole].minutes) / (line[whole + 1].minutes - line[whole].minutes)
            cost += share * (line[whole + 1].made_cost - line[whole].made_cost)
        if cost < bound:
            slot = _make_way(search, t + 1, rivals, cost, done)
            if slot >= 0:
                state = search.states[t + 1, slot]
                state.cost, state.done, state.whole_lots, state.cut, state.previous = cost, done, whole, cut, n
    return may_help


@subroutine
def _make_way(search: FifoSearch, row: int, first: int, cost: float, done: float) -> int:
    """The slot for a new state among its rivals, from `first` on, or −1 if it is not worth one."""
    states, end = search.states[row], search.counts[row]
    dearest = first
    for n in range(first, end):
        if states[n].cost <= cost and states[n].done >= done - 1e-9:
            return -1
        if cost <= states[n].cost and done >= states[n].done - 1e-9:
            return n
        if states[n].cost > states[dearest].cost:
            dearest = n
    if end - first < STATES_PER_CUT:
        search.counts[row] += 1
        return end
    return dearest if cost < states[dearest].cost else -1


@subroutine
def _cheapest(search: FifoSearch, row: int) -> int:
    best = 0
    for n in range(search.counts[row]):
        if search.states[row, n].cost < search.states[row, best].cost:
            best = n
    return best


@subroutine
def _lot_in_line(problem: Problem, n: int) -> Record:
    first = problem.head[0].open_lots
    return problem.open_lots[n] if n < first else problem.lots[n - first]


@subroutine
def _line_up(search: FifoSearch) -> None:
    problem, line = search.problem, search.line
    for n in range(problem.head[0].open_lots + problem.head[0].lots):
        lot = _lot_in_line(problem, n)
        product = problem.products[lot.product]
        line[n + 1].minutes = line[n].minutes + lot.quantity * product.unit_time
        line[n + 1].setups = line[n].setups + product.setup_time
        line[n + 1].wip_cost = line[n].wip_cost + lot.quantity * product.wip_cost


@subroutine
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
