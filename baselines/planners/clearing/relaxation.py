"""A lower bound on the release model that is nearly always its optimum, by dynamic programming.

By equation (6) a plan is one *cut* per period: how many lots have been released. Let Y be the machine's cumulative
output in minutes. The relaxation lets each period share Y out among the items afresh, where the model lets no item's
cumulative output fall. That leaves the cut and Y as the whole state:

    stage(t, cut, Y)  the period's cost, with Y shared out at least cost            `stage_curve`
    V(t, cut, Y)      = stage(t, cut, Y) + ahead(t + 1, cut, Y)                      `_settle_node`
    entry(t, cut, R)  = min of V(t, cut, Y) over Y ≤ R, since output may stop short  `_settle_node`
    ahead(t, last, Y) = min over cuts of entry(t, cut, reach of Y)                   `_cost_ahead`, `pull_back`

The reach of Y is Y plus what the clearing function allows, equations (7)–(11). Each of these is a piecewise-linear
curve over Y, and is computed exactly. A first pass forwards drops the nodes (t, cut) that no plan below a ceiling
can pass.
"""

from typing import NamedTuple

import numpy as np

from cfmrp_env.jit import kernel, pack, record_type

from .curves import POINT, add, copy, flat, lower, push, running_minimum, value_before
from .problem import Problem, reach, wip_saved

CUT = record_type(minutes=float, setups=float)  # of the lots before the cut; minutes include the WIP at the start
NODE = record_type(
    most_done=float,  # the highest Y of any plan through this period and cut
    cost_before=float,  # a lower bound on the periods before
    cost_through=float,  # the same with this period
    points=np.int64,  # of its curve; 0 if no plan below the ceiling passes here
    entry_points=np.int64,
)
# A product's output up to what is due, or beyond it. Each period takes them in order of cost per minute.
TRANCHE = record_type(product=np.int64, is_due=np.bool_, unit_cost=float, minute_cost=float)
STAGE, AHEAD, CANDIDATE, SPARE = SCRATCH_CURVES = range(4)
COST_TOLERANCE = 1e-9


class Relaxation(NamedTuple):
    problem: Problem
    cuts: np.ndarray
    released: np.ndarray  # cut × product: the cumulative quantity A
    due: np.ndarray  # period × product: the cumulative demand D, less the stock at the start
    tranches: np.ndarray  # period × tranche
    floor: np.ndarray  # a lower bound on the cost from each period on
    nodes: np.ndarray  # period × cut
    curves: np.ndarray  # period × cut × point: the cost from that period on, given Y at its end
    entries: np.ndarray  # the same, given the Y that the period can reach without extra capacity
    scratch: np.ndarray  # curves
    output: np.ndarray  # per product, while a plan is followed


def empty_relaxation(problem: Problem, points: int) -> Relaxation:
    periods, products, cuts = len(problem.periods), len(problem.products), len(problem.lots) + 1
    relaxation = Relaxation(
        problem,
        cuts=np.zeros(cuts, CUT),
        released=np.zeros((cuts, products)),
        due=np.zeros((periods, products)),
        tranches=np.zeros((periods, 2 * products), TRANCHE),
        floor=np.zeros(periods + 1),
        nodes=np.zeros((periods, cuts), NODE),
        curves=np.zeros((periods, cuts, points), POINT),
        entries=np.zeros((periods, cuts, points), POINT),
        scratch=np.zeros((len(SCRATCH_CURVES), points), POINT),
        output=np.zeros(products),
    )
    return pack(relaxation)


@kernel
def prepare(r: Relaxation) -> None:
    """Sum up the problem by cut and by period."""
    problem, head = r.problem, r.problem.head[0]
    r.cuts[0].minutes = 0.0
    for g in range(head.products):
        product = problem.products[g]
        r.released[0, g] = product.wip
        r.cuts[0].minutes += product.unit_time * product.wip
        for t in range(len(problem.periods)):
            r.due[t, g] = (r.due[t - 1, g] if t else -product.stock) + problem.demand[g, t]
    for j in range(head.lots):
        lot = problem.lots[j]
        product = problem.products[lot.product]
        for g in range(head.products):
            r.released[j + 1, g] = r.released[j, g] + (lot.quantity if g == lot.product else 0.0)
        r.cuts[j + 1].minutes = r.cuts[j].minutes + product.unit_time * lot.quantity
        r.cuts[j + 1].setups = r.cuts[j].setups + lot.setup_time
    for t in range(len(problem.periods) - 1, -1, -1):
        _rank_tranches(r, t)
        r.floor[t] = r.floor[t + 1] + _stage_floor(r, t)


@kernel
def solve_relaxation(r: Relaxation, ceiling: float) -> float:
    """Compute the curves, exact for every plan below `ceiling`. Return the least cost, or the ceiling."""
    _bound_forwards(r, ceiling)
    periods = r.problem.periods
    for t in range(len(periods) - 1, -1, -1):
        for cut in range(periods[t].fewest, periods[t].most + 1):
            node = r.nodes[t, cut]
            if node.cost_through + r.floor[t + 1] < ceiling:
                ahead = _cost_ahead(r, t + 1, cut, node.most_done, ceiling - node.cost_through)
                if ahead:
                    _settle_node(r, t, cut, r.scratch[AHEAD, :ahead], ceiling - node.cost_before)
    return r.scratch[AHEAD, 0].y if _cost_ahead(r, 0, 0, 0.0, ceiling) else ceiling


@kernel
def fixed_load(r: Relaxation, t: int, before: int, cut: int) -> float:
    return r.problem.periods[t].fixed_load + r.cuts[cut].setups - r.cuts[before].setups


@kernel
def idle_cost(r: Relaxation, t: int, cut: int) -> float:
    """A period's cost if nothing has been made by its end."""
    cost = r.problem.periods[t].tie_cost * cut
    for g in range(r.problem.head[0].products):
        product, due = r.problem.products[g], r.due[t, g]
        cost += product.wip_cost * r.released[cut, g]
        cost += product.backlog_cost * due if due > 0 else -product.holding_cost * due
    return cost


@kernel
def tranche_bounds(r: Relaxation, t: int, cut: int, k: int) -> tuple[float, float]:
    """The cumulative output of its product at which a tranche begins and ends."""
    g = r.tranches[t, k].product
    split = min(max(r.due[t, g], 0.0), r.released[cut, g])
    return (0.0, split) if r.tranches[t, k].is_due else (split, r.released[cut, g])


@kernel
def stage_curve(r: Relaxation, t: int, cut: int, out: np.ndarray) -> int:
    """A period's cost over Y, which is shared out at least cost."""
    x, y, most_done = 0.0, idle_cost(r, t, cut), r.nodes[t, cut].most_done
    n = push(out, 0, x, y)
    for k in range(2 * r.problem.head[0].products):
        tranche = r.tranches[t, k]
        begin, end = tranche_bounds(r, t, cut, k)
        minutes = (end - begin) * r.problem.products[tranche.product].unit_time
        if x + minutes > most_done:
            return push(out, n, most_done, y + (most_done - x) * tranche.minute_cost)
        if end > begin and tranche.minute_cost < np.inf:
            x, y = x + minutes, y + (end - begin) * tranche.unit_cost
            n = push(out, n, x, y)
    return n


@kernel
def pull_back(r: Relaxation, t: int, before: int, cut: int, end: float, entry: np.ndarray, out: np.ndarray) -> int:
    """An entry curve of period t as a curve over the Y of the period before, from 0 to `end`.

    The reach is linear between two bends, so the result bends only there and where the reach meets a point of `entry`.
    Where the setups alone do not fit, output stands still and extra capacity is paid for.
    """
    released, fixed = r.cuts[cut].minutes, fixed_load(r, t, before, cut)
    price = r.problem.head[0].extra_capacity_cost
    n = k = 0
    x = last_x = last_reach = last_extra = 0.0
    while True:
        unaided = reach(r.problem, t, x, released, fixed)
        reached, extra = max(unaided, x), price * max(0.0, x - unaided)
        while k < len(entry) and entry[k].x < reached:
            if n:
                share = (entry[k].x - last_reach) / (reached - last_reach)
                n = push(out, n, last_x + share * (x - last_x), entry[k].y + last_extra + share * (extra - last_extra))
            k += 1
        n = push(out, n, x, value_before(entry, k, reached) + extra)
        if x >= end:
            return n
        last_x, last_reach, last_extra = x, reached, extra
        x = min(end, _next_bend(r.problem, t, x, released, fixed))


@kernel
def _next_bend(problem: Problem, t: int, x: float, released: float, fixed: float) -> float:
    """The next Y past x at which the clearing function changes segment, or falls below the fixed load."""
    bend = np.inf
    for segment in problem.segments[t]:
        for load in segment.until, (fixed - segment.intercept) / segment.slope:
            if x < released + fixed - load < bend:
                bend = released + fixed - load
    return bend


@kernel
def _cost_ahead(r: Relaxation, t: int, before: int, end: float, ceiling: float) -> int:
    """Put the least cost from period t on into scratch[AHEAD], over the Y before it. Return 0 if none is in reach."""
    best, candidate, spare = r.scratch[AHEAD], r.scratch[CANDIDATE], r.scratch[SPARE]
    if t == len(r.problem.periods):
        return flat(best, end, 0.0)
    n, found, highest = flat(best, end, ceiling), False, ceiling
    for cut in range(max(before, r.problem.periods[t].fewest), r.problem.periods[t].most + 1):
        entry = r.entries[t, cut, : r.nodes[t, cut].entry_points]
        if len(entry) and entry[len(entry) - 1].y < highest:
            points = pull_back(r, t, before, cut, end, entry, candidate)
            if _least(candidate[:points]) < highest - COST_TOLERANCE:
                n = copy(spare[: lower(best[:n], candidate[:points], spare)], best)
                found, highest = True, _highest(best[:n])
    return n if found else 0


@kernel
def _settle_node(r: Relaxation, t: int, cut: int, ahead: np.ndarray, ceiling: float) -> None:
    node, stage = r.nodes[t, cut], r.scratch[STAGE]
    points = add(stage[: stage_curve(r, t, cut, stage)], ahead, r.curves[t, cut])
    if _least(r.curves[t, cut, :points]) < ceiling:
        node.points = points
        node.entry_points = running_minimum(r.curves[t, cut, :points], ceiling, r.entries[t, cut])


@kernel
def _bound_forwards(r: Relaxation, ceiling: float) -> None:
    """For each node, the most output and the least cost that any plan below the ceiling can arrive with."""
    periods, stage = r.problem.periods, r.scratch[STAGE]
    for t in range(len(periods)):
        for cut in range(periods[t].fewest, periods[t].most + 1):
            node = r.nodes[t, cut]
            node.points = node.entry_points = 0
            node.most_done, node.cost_before, node.cost_through = 0.0, np.inf, np.inf
            if t == 0:
                _arrive(r, t, cut, 0, 0.0, 0.0)
            else:
                for before in range(periods[t - 1].fewest, min(cut, periods[t - 1].most) + 1):
                    last = r.nodes[t - 1, before]
                    if last.cost_through + r.floor[t] < ceiling:
                        _arrive(r, t, cut, before, last.most_done, last.cost_through)
            if node.cost_before < np.inf:
                node.cost_through = node.cost_before + _least(stage[: stage_curve(r, t, cut, stage)])


@kernel
def _arrive(r: Relaxation, t: int, cut: int, before: int, done: float, cost: float) -> None:
    node, reached = r.nodes[t, cut], reach(r.problem, t, done, r.cuts[cut].minutes, fixed_load(r, t, before, cut))
    node.most_done, node.cost_before = max(node.most_done, done, reached), min(node.cost_before, cost)


@kernel
def _rank_tranches(r: Relaxation, t: int) -> None:
    """Insertion sort by cost per minute. Output that takes no time comes first if it pays, and else never."""
    tranches = r.tranches[t]
    for k in range(2 * r.problem.head[0].products):
        g, is_due = k // 2, k % 2 == 0
        product = r.problem.products[g]
        unit_cost = -product.backlog_cost if is_due else product.holding_cost
        unit_cost -= wip_saved(r.problem, product, t)
        minute_cost = unit_cost / product.unit_time if product.unit_time else (-np.inf if unit_cost < 0 else np.inf)
        place = k
        while place and tranches[place - 1].minute_cost > minute_cost:
            tranches[place] = tranches[place - 1]
            place -= 1
        tranche = tranches[place]
        tranche.product, tranche.is_due, tranche.unit_cost, tranche.minute_cost = g, is_due, unit_cost, minute_cost


@kernel
def _stage_floor(r: Relaxation, t: int) -> float:
    """A period's least cost, with no limit on capacity. A lot that is released early never lowers it."""
    cut = r.problem.periods[t].fewest
    cost = idle_cost(r, t, cut)
    for k in range(2 * r.problem.head[0].products):
        begin, end = tranche_bounds(r, t, cut, k)
        cost += (end - begin) * min(0.0, r.tranches[t, k].unit_cost)
    return cost


@kernel
def _least(curve: np.ndarray) -> float:
    least = np.inf
    for point in curve:
        least = min(least, point.y)
    return least


@kernel
def _highest(curve: np.ndarray) -> float:
    highest = -np.inf
    for point in curve:
        highest = max(highest, point.y)
    return highest
