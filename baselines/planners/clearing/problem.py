"""The data of one release model: one machine's lots of one level, over T periods. All solvers read and answer this."""

import math
from typing import NamedTuple

import numpy as np

from cfmrp_env.jit import Record, kernel, subroutine
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.observation import Observation
from cfmrp_env.shop.arrays import ShopArrays, record_type

EXTRA_CAPACITY_FACTOR = 1000.0  # o = 1000 · Σ h_I
TIE_FACTOR = 1e-5

HEAD = record_type(
    machine=np.int64,
    products=np.int64,  # how many rows of each array are in use
    lots=np.int64,
    open_lots=np.int64,
    max_lead_time=np.int64,  # l
    extra_capacity_cost=float,  # o
    extra_capacity_may_pay=np.bool_,  # for output; else it only ever serves setups that do not fit
    lot_cost=float,  # the mean lot's holding and WIP cost, at least 1
)
PRODUCT = record_type(
    item=np.int64,
    unit_time=float,  # p
    setup_time=float,  # s
    holding_cost=float,  # h_I
    wip_cost=float,  # h_W
    backlog_cost=float,  # h_B
    wip=float,  # W at the start
    stock=float,  # I at the start
)
LOT = record_type(
    product=np.int64,
    quantity=float,  # X; of an open lot, the unprocessed part
    offset=np.int64,  # its place in the plan
    due=np.int64,  # d, at least 1
)
PERIOD = record_type(
    fixed_load=float,  # setups of open lots, and the load of the levels above
    tie_cost=float,  # per lot that has been released by then
    fewest=np.int64,  # lots that must have been released by then
    most=np.int64,  # lots that may have been
    released=np.int64,  # the answer as a cut: the first so many lots have been
)


class Problem(NamedTuple):
    head: np.ndarray
    products: np.ndarray
    lots: np.ndarray  # by due date, then item
    open_lots: np.ndarray
    periods: np.ndarray
    demand: np.ndarray  # products × period: what is due at the period's end
    segments: np.ndarray  # machines × segment
    planned_load: np.ndarray  # machines × period: minutes that the levels above have released


def empty_problem(shop: ShopArrays, segments: np.ndarray, periods: int, max_lead_time: int) -> Problem:
    products = int((shop.centres["end"] - shop.centres["first"]).max(initial=0))
    problem = Problem(
        head=np.zeros(1, HEAD),
        products=np.zeros(products, PRODUCT),
        lots=np.zeros(products * (periods + 1), LOT),
        open_lots=np.zeros(products * (periods + 2), LOT),
        periods=np.zeros(periods, PERIOD),
        demand=np.zeros((products, periods)),
        segments=segments,
        planned_load=np.zeros((len(segments), periods)),
    )
    problem.head["max_lead_time"] = max_lead_time
    return problem


@kernel
def pose(shop: ShopArrays, seen: Observation, plan: Plan, centre: int, problem: Problem) -> bool:
    """Fill in the problem of one work centre. Return whether it leaves anything to choose."""
    if centre == 0:
        problem.planned_load[:] = 0.0
    head = problem.head[0]
    head.machine = shop.centres[centre].machine
    _take_over_load(problem, shop.machines[head.machine].capacity)
    _list_products(shop, seen, shop.centres[centre], problem)
    _list_open_lots(seen, problem)
    _list_lots(plan, problem)
    return _bound_cuts(problem)


@kernel
def adopt(problem: Problem, plan: Plan) -> None:
    """Turn the cuts into release offsets, and book the load for the levels below."""
    head = problem.head[0]
    load = problem.planned_load[head.machine]
    first = 0
    for t in range(len(problem.periods)):
        for lot in problem.lots[first : problem.periods[t].released]:
            product = problem.products[lot.product]
            plan.release[product.item, lot.offset] = t
            load[t] += product.setup_time + product.unit_time * lot.quantity
        first = problem.periods[t].released


@subroutine
def clearing(problem: Problem, load: float) -> float:
    """The clearing function: the most processed load PL, given the load L."""
    output = load
    for segment in problem.segments[problem.head[0].machine]:
        output = min(output, segment.slope * load + segment.intercept)
    return output


@subroutine
def reach(problem: Problem, done: float, released: float, fixed_load: float) -> float:
    """The most cumulative run minutes after a period; below `done` if the setups alone need extra capacity."""
    return done + clearing(problem, released - done + fixed_load) - fixed_load


@subroutine
def wip_saved(problem: Problem, product: Record, t: int) -> float:
    """What a unit made by period t saves in WIP cost in the next period, if the model has one."""
    return product.wip_cost if t < len(problem.periods) - 1 else 0.0


@subroutine
def _take_over_load(problem: Problem, capacity: float) -> None:
    """What the levels above have released is worked off first, as fast as capacity allows."""
    unfinished = 0.0
    for t in range(len(problem.periods)):
        unfinished += problem.planned_load[problem.head[0].machine, t]
        problem.periods[t].fixed_load = min(unfinished, capacity)
        unfinished -= problem.periods[t].fixed_load


@subroutine
def _list_products(shop: ShopArrays, seen: Observation, centre: Record, problem: Problem) -> None:
    head = problem.head[0]
    head.products, head.extra_capacity_cost = centre.end - centre.first, 0.0
    for g in range(head.products):
        i = shop.plan_order[centre.first + g]
        product, item = problem.products[g], shop.items[i]
        product.item, product.unit_time, product.setup_time = i, item.unit_time, item.setup_time
        product.holding_cost, product.wip_cost = item.holding_cost, item.wip_cost
        product.backlog_cost = item.tardiness_cost
        product.stock = seen.processed[i]
        product.wip = 0.0
        head.extra_capacity_cost += EXTRA_CAPACITY_FACTOR * item.holding_cost
        problem.periods[0].fixed_load += seen.pending_setups[i] * item.setup_time
        problem.planned_load[head.machine, 0] += seen.pending_setups[i] * item.setup_time
        problem.demand[g, :] = 0.0
    head.extra_capacity_may_pay = False
    for product in problem.products[: head.products]:
        worth = len(problem.periods) * (product.backlog_cost + product.wip_cost)
        head.extra_capacity_may_pay |= product.unit_time > 0 and worth >= head.extra_capacity_cost * product.unit_time


@subroutine
def _list_open_lots(seen: Observation, problem: Problem) -> None:
    """Open lots by due date. Those due after the model's end count as one lot, and are no demand."""
    head, periods = problem.head[0], len(problem.periods)
    head.open_lots = 0
    for offset in range(periods + 2):
        for g in range(head.products):
            product = problem.products[g]
            last = offset + 1 if offset <= periods else seen.receipts.shape[1]
            quantity = seen.receipts[product.item, offset:last].sum()
            if quantity > 0:
                if offset <= periods:
                    problem.demand[g, max(offset, 1) - 1] += quantity
                # `wip` sums the lots so far, so the processed part comes off the earliest.
                unprocessed = min(quantity, max(0.0, product.wip + quantity - product.stock))
                product.wip += quantity
                _set_lot(problem.open_lots[head.open_lots], g, unprocessed, offset)
                head.open_lots += 1
    for product in problem.products[: head.products]:
        product.wip = max(0.0, product.wip - product.stock)
        problem.planned_load[head.machine, 0] += product.unit_time * product.wip


@subroutine
def _list_lots(plan: Plan, problem: Problem) -> None:
    """The planned lots that are due within the model. Later ones get a lead time of 1."""
    head = problem.head[0]
    head.lots = 0
    for offset in range(plan.lots.shape[1]):
        for g in range(head.products):
            i = problem.products[g].item
            if offset > len(problem.periods):
                plan.release[i, offset] = offset - 1
            elif plan.lots[i, offset] > 0:
                _set_lot(problem.lots[head.lots], g, plan.lots[i, offset], offset)
                problem.demand[g, max(offset, 1) - 1] += plan.lots[i, offset]
                head.lots += 1


@subroutine
def _set_lot(lot: Record, product: int, quantity: float, offset: int) -> None:
    lot.product, lot.quantity, lot.offset, lot.due = product, quantity, offset, max(offset, 1)


@subroutine
def _bound_cuts(problem: Problem) -> bool:
    """Equation (3) as bounds on the cuts, with the latest plan as the answer so far, and the rule for ties.

    Among plans of equal cost the later wins: a lot that has been released by period τ costs a hundred-thousandth of
    the mean lot's holding and WIP cost, times exp(−τ/T). No two plans get the same sum of these weights.
    """
    head, lots = problem.head[0], problem.lots
    lot_cost = 0.0
    for lot in lots[: head.lots]:
        product = problem.products[lot.product]
        lot_cost += lot.quantity * (product.holding_cost + product.wip_cost) / head.lots
    head.lot_cost = max(lot_cost, 1.0)
    fewest = most = 0
    has_choice = False
    for t in range(len(problem.periods)):
        while fewest < head.lots and lots[fewest].due - 1 <= t:
            fewest += 1
        while most < head.lots and lots[most].due - head.max_lead_time <= t:
            most += 1
        period = problem.periods[t]
        period.fewest, period.most, period.released = fewest, most, fewest
        period.tie_cost = TIE_FACTOR * head.lot_cost * math.exp(-t / len(problem.periods))
        has_choice |= most > fewest
    return has_choice
