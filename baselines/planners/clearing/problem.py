"""The data of one release model: one machine's lots of one level, over T periods. All solvers read and answer this.

The paper's model has one machine to an item. An item with a routing is planned on the busiest of its machines. Its
other steps make its lots due some periods sooner, and take their mean load off their own machines' capacity.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmrp_env.engine.observation import Observation
from cfmrp_env.jit import Record, inlined, kernel, pack, record_type
from cfmrp_env.mrp.planning import Plan, open_offset
from cfmrp_env.shop.arrays import ShopArrays, minutes_in

from .function import SEGMENT

EXTRA_CAPACITY_FACTOR = 1000.0  # the paper's o = 1000 · Σ h_I
PROHIBITIVE = 10.0  # times the most that a minute of output can save
TIE_FACTOR = 1e-5
BY_THE_CUTS, NEVER = -1, -2  # in place of a lot's release period
LEAST_CAPACITY = 0.05  # the share of a machine that is left to its own items, however loaded it is by other routings

HEAD = record_type(
    machine=np.int64,
    products=np.int64,  # how many rows of each array are in use
    lots=np.int64,
    open_lots=np.int64,
    max_lead_time=np.int64,  # l
    is_unit_free=np.bool_,  # whether to leave out the paper's constants, which depend on the units and the currency
    extra_capacity_cost=float,  # o; it never pays for output, and only serves setups that do not fit
    lot_cost=float,  # the mean lot's holding and WIP cost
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
    setup_time=float,  # of all the lots that it is split into
    offset=np.int64,  # its place in the plan
    due=np.int64,  # d, at least 1
    release=np.int64,  # the Pyomo model's answer, which a change to it may free from the lots' order
)
PERIOD = record_type(
    capacity=float,  # minutes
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
    segments: np.ndarray  # period × segment, in minutes
    functions: np.ndarray  # machines × segment, in shares of the capacity
    planned_load: np.ndarray  # machines × period: minutes that the levels above have released
    order: np.ndarray  # the shop's `plan_order`, in which lots of one due date are released
    route_offsets: np.ndarray  # per item: the periods that its other steps take


def empty_problem(
    shop: ShopArrays, functions: np.ndarray, periods: int, max_lead_time: int, route_offsets: np.ndarray
) -> Problem:
    products = int((shop.centres["end"] - shop.centres["first"]).max(initial=0))
    offsets = periods + 1 + int(route_offsets.max(initial=0))
    problem = Problem(
        head=np.zeros(1, HEAD),
        products=np.zeros(products, PRODUCT),
        lots=np.zeros(products * offsets, LOT),
        open_lots=np.zeros(products * (periods + 2), LOT),
        periods=np.zeros(periods, PERIOD),
        demand=np.zeros((products, periods)),
        segments=np.zeros((periods, functions.shape[1]), SEGMENT),
        functions=functions,
        planned_load=np.zeros((len(functions), periods)),
        order=shop.plan_order.copy(),
        route_offsets=route_offsets,
    )
    problem.head["max_lead_time"] = max_lead_time
    return pack(problem)


@kernel
def pose(shop: ShopArrays, seen: Observation, plan: Plan, centre: int, problem: Problem) -> bool:
    """Fill in the problem of one work centre. Return whether it leaves anything to choose."""
    if centre == 0:
        problem.planned_load[:] = 0.0
    problem.head[0].machine = shop.centres[centre].machine
    _set_capacities(shop, int(seen.period[0]), problem)
    _list_products(shop, seen, shop.centres[centre], problem)
    _price_extra_capacity(shop, problem)
    _list_open_lots(shop, seen, problem)
    _list_lots(shop, int(seen.period[0]), plan, problem)
    return _bound_cuts(problem)


@kernel
def adopt(shop: ShopArrays, seen: Observation, problem: Problem, plan: Plan) -> None:
    """Turn the answer into release offsets, and book the load for the levels below."""
    cut, now, offsets = 0, int(seen.period[0]), plan.lots.shape[1]
    for j, lot in enumerate(problem.lots[: problem.head[0].lots]):
        product = problem.products[lot.product]
        if lot.release == NEVER:
            plan.lots[product.item, lot.offset] = 0.0
            continue
        if lot.release == BY_THE_CUTS:
            while problem.periods[cut].released <= j:
                cut += 1
            lot.release = cut
        plan.release[product.item, lot.offset] = open_offset(shop, product.item, now, lot.release, 0, offsets)
        problem.planned_load[problem.head[0].machine, lot.release] += lot.setup_time + product.unit_time * lot.quantity


@inlined
def clearing(problem: Problem, t: int, load: float) -> float:
    """The clearing function: the most processed load PL in period t, given the load L."""
    output = load
    for c in range(problem.segments.shape[1]):
        output = min(output, problem.segments[t, c].slope * load + problem.segments[t, c].intercept)
    return output


@kernel
def reach(problem: Problem, t: int, done: float, released: float, fixed_load: float) -> float:
    """The most cumulative run minutes after period t; below `done` if the setups alone need extra capacity."""
    return done + clearing(problem, t, released - done + fixed_load) - fixed_load


@kernel
def wip_saved(problem: Problem, product: Record, t: int) -> float:
    """What a unit made by period t saves in WIP cost in the next period, if the model has one."""
    return product.wip_cost if t < len(problem.periods) - 1 else 0.0


@kernel
def _set_capacities(shop: ShopArrays, now: int, problem: Problem) -> None:
    """What the levels above have released is worked off first, as fast as capacity allows."""
    m, unfinished = problem.head[0].machine, 0.0
    machine = shop.machines[m]
    share = max(LEAST_CAPACITY, 1 - machine.other_load / machine.mean_capacity)
    for t in range(len(problem.periods)):
        problem.periods[t].capacity = capacity = share * machine.count * minutes_in(shop, m, now + t)
        for c in range(problem.segments.shape[1]):
            segment, function = problem.segments[t, c], problem.functions[m, c]
            segment.slope, segment.intercept = function.slope, function.intercept * capacity
            segment.until = function.until * capacity if function.until < np.inf else np.inf
        unfinished += problem.planned_load[m, t]
        problem.periods[t].fixed_load = min(unfinished, capacity)
        unfinished -= problem.periods[t].fixed_load


@kernel
def _list_products(shop: ShopArrays, seen: Observation, centre: Record, problem: Problem) -> None:
    """Units that have passed the machine count as stock."""
    head = problem.head[0]
    head.products = centre.end - centre.first
    for g in range(head.products):
        i = problem.order[centre.first + g]
        product, item = problem.products[g], shop.items[i]
        product.item, product.unit_time, product.setup_time = i, item.unit_time, item.setup_time
        product.holding_cost, product.wip_cost = item.holding_cost, item.wip_cost
        product.backlog_cost, product.stock, product.wip = item.tardiness_cost, 0.0, 0.0
        for step in range(item.first_operation, item.end_operation):
            operation = shop.operations[step]
            if operation.machine == head.machine:
                passed = max(0.0, seen.wip[i] + seen.waiting[i] - seen.step_wip[step] - item.tolerance)
                share = operation.unit_time / item.unit_time if item.unit_time else 0.0
                product.stock += share * (passed + seen.step_processed[step])
                problem.periods[0].fixed_load += seen.step_setups[step] * operation.usual_setup
                problem.planned_load[head.machine, 0] += seen.step_setups[step] * operation.usual_setup
        problem.demand[g, :] = 0.0


@kernel
def _price_extra_capacity(shop: ShopArrays, problem: Problem) -> None:
    """The paper's price, unless it is so low that the model would plan on capacity that the machine lacks."""
    head, papers, worth = problem.head[0], 0.0, 0.0
    for product in problem.products[: head.products]:
        papers += EXTRA_CAPACITY_FACTOR * product.holding_cost
        minutes = product.unit_time or max(product.setup_time, 1.0) / shop.items[product.item].scale
        saved = len(problem.periods) * (product.backlog_cost + product.wip_cost)
        worth = max(worth, saved / minutes if product.unit_time or head.is_unit_free else 0.0)
    head.extra_capacity_cost = papers if papers > worth and not head.is_unit_free else PROHIBITIVE * worth


@kernel
def _list_open_lots(shop: ShopArrays, seen: Observation, problem: Problem) -> None:
    """Open lots by due date. Those due after the model's end count as one lot, and are no demand."""
    head, periods = problem.head[0], len(problem.periods)
    head.open_lots = 0
    for offset in range(periods + 2):
        for g in range(head.products):
            product = problem.products[g]
            last = offset + 1 if offset <= periods else seen.receipts.shape[1]
            quantity = seen.receipts[product.item, offset:last].sum() / shop.items[product.item].good_share
            if quantity > 0:
                if offset <= periods:
                    problem.demand[g, max(offset, 1) - 1] += quantity
                # `wip` sums the lots so far, so the processed part comes off the earliest.
                lot = problem.open_lots[head.open_lots]
                lot.quantity = min(quantity, max(0.0, product.wip + quantity - product.stock))
                lot.product, lot.setup_time, lot.offset, lot.due = g, 0.0, offset, max(offset, 1)
                product.wip += quantity
                head.open_lots += 1
    for product in problem.products[: head.products]:
        product.wip = max(0.0, product.wip - product.stock)
        problem.planned_load[head.machine, 0] += product.unit_time * product.wip


@kernel
def _list_lots(shop: ShopArrays, now: int, plan: Plan, problem: Problem) -> None:
    """The planned lots that are due within the model, by due date. Later ones keep a lead time of 1."""
    head, lots, offsets = problem.head[0], problem.lots, plan.lots.shape[1]
    head.lots = 0
    for offset in range(offsets):
        for g in range(head.products):
            i = problem.products[g].item
            item, latest = shop.items[i], max(0, offset - 1 - problem.route_offsets[i])
            due = 1 + open_offset(shop, i, now, latest, 0, offsets)
            plan.release[i, offset] = due - 1
            if plan.lots[i, offset] > 0 and max(latest + 1, due) <= len(problem.periods):
                place = head.lots
                while place and lots[place - 1].due > due:
                    lots[place] = lots[place - 1]
                    place -= 1
                lot, quantity = lots[place], plan.lots[i, offset]
                splits = np.ceil((quantity - item.tolerance) / item.max_lot) if item.max_lot else 1.0
                lot.product, lot.quantity, lot.offset, lot.due = g, quantity, offset, due
                lot.setup_time, lot.release = splits * item.setup_time, BY_THE_CUTS
                problem.demand[g, due - 1] += quantity
                head.lots += 1


@kernel
def _bound_cuts(problem: Problem) -> bool:
    """Equation (3) as bounds on the cuts, with the latest plan as the answer so far, and the rule for ties.

    Among plans of equal cost the later wins: a lot that has been released by period τ costs a hundred-thousandth of
    the mean lot's holding and WIP cost, times exp(−τ/T). No two plans get the same sum of these weights.
    """
    head, lots = problem.head[0], problem.lots
    lot_cost = lateness = 0.0
    for lot in lots[: head.lots]:
        product = problem.products[lot.product]
        lot_cost += lot.quantity * (product.holding_cost + product.wip_cost) / head.lots
        lateness += lot.quantity * product.backlog_cost / head.lots
    head.lot_cost = (lot_cost or lateness or 1.0) if head.is_unit_free else max(lot_cost, 1.0)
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
