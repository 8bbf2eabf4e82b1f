"""The linear program that every policy's expected flows satisfy, for one path of demand.

Levels are taken at the start of each period, once its orders have fallen due and the lots without components have been
released. Flows are those of the period. Quantities are in each item's `scale`.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.special import ndtr

from cfmrp_env import Scenario, Shop
from cfmrp_env.shop.arrays import MADE, NONE, shop_arrays

from .rates import Rates

CYCLE, LONG_CYCLE = 2, 5  # the periods that a lot is checked to cover; more where a setup costs money
TANGENTS = (0.05, 0.15, 0.4, 0.65, 0.85)  # periods of work


def build_model(
    scenario: Scenario,
    rates: Rates,
    orders: np.ndarray,
    capacity: np.ndarray,
    charges: np.ndarray,
    forecasts: np.ndarray,
) -> pyo.ConcreteModel:
    arrays, scale, T = shop_arrays(scenario.shop), rates.scale, range(len(orders))
    items, planned = arrays.items, arrays.plan_order.tolist()
    steps = {i: range(items[i]["first_operation"], items[i]["end_operation"]) for i in planned}
    users: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for component, quantity, parent, _ in arrays.components.tolist():
        users[component].append((parent, quantity * scale[parent] / scale[component]))
    good, is_leaf = items["good_share"].tolist(), items["first_component"] == items["end_component"]
    demand = np.vstack([orders, np.zeros(len(items))]) / scale  # the window ends before the next orders
    customers = [i for i in planned if demand[:, i].any()]

    m, L, operations = pyo.ConcreteModel(), range(len(orders) + 1), range(len(arrays.operations))
    m.stock, m.wip, m.echelon = (pyo.Var(planned, L, within=pyo.NonNegativeReals) for _ in range(3))
    m.backlog = pyo.Var(customers, L, within=pyo.NonNegativeReals)
    m.past = pyo.Var(operations, L, within=pyo.NonNegativeReals)  # the WIP that has been through a step
    m.entered, m.done, m.lots = (pyo.Var(planned, T, within=pyo.NonNegativeReals) for _ in range(3))
    m.worked = pyo.Var(operations, T, within=pyo.NonNegativeReals)
    m.late, m.rushed, m.waited = (pyo.Var(customers, T, within=pyo.NonNegativeReals) for _ in range(3))
    m.rules = pyo.ConstraintList()
    add, costs = m.rules.add, []

    for i in planned:
        for t in T:
            entered = 0 if is_leaf[i] else m.entered[i, t]
            add(m.wip[i, t + 1] == m.wip[i, t] + m.entered[i, t] - m.done[i, t])
            before, held = m.wip[i, t] + entered, m.wip[i, t]
            for o in steps[i]:
                add(m.past[o, t + 1] == m.past[o, t] + m.worked[o, t] - m.done[i, t])
                add(m.past[o, t] + m.worked[o, t] <= before)
                add(m.past[o, t] <= held)
                before, held = m.past[o, t] + m.worked[o, t], m.past[o, t]
            issued = sum(quantity * m.entered[parent, t] for parent, quantity in users[i])
            owed = m.backlog[i, t + 1] - m.backlog[i, t] if i in customers else 0
            add(m.stock[i, t + 1] - owed == m.stock[i, t] + good[i] * m.done[i, t] - issued - demand[t + 1, i])
            costs.append(rates.fresh[i] * (m.stock[i, t] / good[i] + m.wip[i, t]))

    for i in customers:
        ready = [m.past[steps[i][-1], t] if steps[i] else 0 for t in T]
        for t in T:
            # `late` ships in the period, and `rushed` of it had yet to pass the last step.
            still = m.backlog[i, t] - m.late[i, t]
            add(still >= 0)
            add(still <= m.backlog[i, t + 1])
            add(m.backlog[i, t + 1] - still <= demand[t + 1, i])
            add(m.late[i, t] <= good[i] * m.done[i, t])
            add(m.late[i, t] <= good[i] * (ready[t] + m.rushed[i, t]))
            periods = rates.last_step[i] * m.rushed[i, t]
            add(m.waited[i, t] >= still)
            for at in TANGENTS if rates.last_step[i] else ():
                add(m.waited[i, t] >= still + good[i] * (at * periods - at**2 / 2) / rates.last_step[i])
            if not scenario.partial_shipments:
                add(m.waited[i, t] >= demand[t, i] * periods)
            costs.append(rates.tardiness[i] * m.waited[i, t] - rates.fresh[i] / good[i] * m.late[i, t])
            if charges[t, i]:
                position = m.stock[i, t] - m.backlog[i, t] + good[i] * ready[t] + demand[t, i]
                costs.append(charges[t, i] * (position - forecasts[t, i] / scale[i]))

    costs += _add_premium(m, scenario.shop, rates, customers, capacity)
    costs += _add_lots(m, scenario.shop, rates, users, demand, customers)
    _add_capacity(m, scenario.shop, scale, capacity)
    m.cost = pyo.Objective(expr=pyo.quicksum(costs))
    return m


def _add_premium(m: Any, shop: Shop, rates: Rates, customers: list[int], capacity: np.ndarray) -> list[Any]:
    """What material costs beyond its `fresh` rate. Either of two sums bounds it.

    One is that of all levels. The other is that of finished end items, and of those that the period works on: a machine
    with the load u must have done half of that by u / 2 before the period's end.
    """
    arrays, T = shop_arrays(shop), range(capacity.shape[1])
    items, planned = arrays.items, arrays.plan_order.tolist()
    in_wip, in_stock = rates.wip - rates.fresh, rates.stock - rates.fresh / items["good_share"]
    ends = {i: items[i]["end_operation"] - 1 for i in planned if not items[i]["level"] and rates.last_step[i]}
    by_machine = defaultdict(list)
    for i, o in ends.items():
        step = arrays.operations[o]
        by_machine[int(step["machine"])].append((o, step["unit_time"] * rates.scale[i], i))
    m.premium = pyo.Var(T, within=pyo.NonNegativeReals)
    m.ramp = pyo.Var(list(by_machine), T, within=pyo.NonNegativeReals)
    for t in T:
        gone = sum(in_wip[i] / items["good_share"][i] * m.late[i, t] for i in customers)
        m.rules.add(m.premium[t] >= sum(in_stock[i] * m.stock[i, t] + in_wip[i] * m.wip[i, t] for i in planned) - gone)
        finished = sum(in_stock[i] * m.stock[i, t] + in_wip[i] * m.past[o, t] for i, o in ends.items())
        m.rules.add(m.premium[t] >= finished + sum(m.ramp[n, t] for n in by_machine) - gone)
        for n, steps in by_machine.items():
            for at in TANGENTS if capacity[n, t] else ():
                load = sum(minutes / capacity[n, t] * m.worked[o, t] for o, minutes, _ in steps)
                least = min(in_wip[i] / minutes for _, minutes, i in steps) * capacity[n, t]
                m.rules.add(m.ramp[n, t] >= least * (at * load - at**2 / 2))
    return list(m.premium.values())


def _add_lots(m: Any, shop: Shop, rates: Rates, users: Any, demand: np.ndarray, customers: list[int]) -> list[Any]:
    """Few lots need much stock: in the echelon after each lot, and before the periods without one."""
    arrays, periods, costs = shop_arrays(shop), len(demand) - 1, []
    m.paid = pyo.Var(arrays.plan_order.tolist(), within=pyo.NonNegativeReals)
    good, echelon_demand = arrays.items["good_share"], demand.copy()
    backlog: dict[int, dict[int, float]] = {}  # the weight of each customer's backlog in an item's echelon
    for i in arrays.plan_order.tolist():
        item, backlog[i] = arrays.items[i], defaultdict(float, {i: 1.0} if i in customers else {})
        for parent, quantity in users[i]:
            echelon_demand[:, i] += quantity * echelon_demand[:, parent] / good[parent]
            for customer, weight in backlog[parent].items():
                backlog[i][customer] += quantity * weight / good[parent]
        for t in range(periods + 1):
            above = sum(q * (m.wip[p, t] + m.echelon[p, t] / good[p]) for p, q in users[i])
            m.rules.add(m.echelon[i, t] == m.stock[i, t] + above)
        if item["kind"] != MADE:
            continue
        last = item["end_operation"] - 1
        is_simple = item["first_operation"] == last and not arrays.operations[last]["wait"]
        price = _least_setup(shop, last)[1] / rates.money * is_simple
        for t in range(periods):
            owed = sum(weight * m.backlog[customer, t] for customer, weight in backlog[i].items())
            for end in range(t + 1, min(periods, t + CYCLE) + 1):
                covered = echelon_demand[t + 1 : end + 1, i].sum()
                m.rules.add(good[i] * m.done[i, t] <= covered * m.lots[i, t] + m.echelon[i, end] + owed)
            uncovered, lots = 0, m.lots[i, t]
            for u in range(t + 1, min(periods, t + 1 + LONG_CYCLE * bool(price))):
                lots = lots + m.lots[i, u]
                waiting = sum(weight * (m.backlog[c, u] - m.late[c, u]) for c, weight in backlog[i].items())
                uncovered = uncovered + echelon_demand[u, i] * (1 - lots) - waiting
                m.rules.add(m.echelon[i, t] >= uncovered)
        begun = arrays.machines[item["machine"]]["count"]  # before the window
        m.rules.add(m.paid[i] >= sum(m.lots[i, t] for t in range(periods)) - begun)
        costs.append(price * m.paid[i])
    return costs


def _add_capacity(m: Any, shop: Shop, scale: np.ndarray, capacity: np.ndarray) -> None:
    """A random setup counts with its mean when cut off at its mean. `ahead` is the setup work on unfinished lots."""
    arrays = shop_arrays(shop)
    m.ahead = pyo.Var(range(len(shop.machines)), range(capacity.shape[1] + 1), within=pyo.NonNegativeReals)
    for n, machine in enumerate(arrays.machines):
        runs, setups, longest, period = [], [], 0.0, machine["mean_capacity"]
        for o in arrays.steps[machine["first_step"] : machine["end_step"]].tolist():
            step, i = arrays.operations[o], int(arrays.operations[o]["item"])
            item = arrays.items[i]
            runs.append((o, step["unit_time"] * scale[i] / period * (item["unit_time_spread"] == 0)))
            if o + 1 == item["end_operation"] and step["holder"] == NONE:
                setup = _least_setup(shop, o)[0] / period
                setups.append((i, 2 * ndtr(-item["setup_spread"] / 2) * setup))
                longest = max(longest, setup)
        for t in range(capacity.shape[1] + 1):
            m.ahead[n, t].setub(2 * longest * machine["count"])
        for t in range(capacity.shape[1]):
            work = sum(time * m.worked[o, t] for o, time in runs) + sum(time * m.lots[i, t] for i, time in setups)
            m.rules.add(work + m.ahead[n, t + 1] - m.ahead[n, t] <= capacity[n, t] / period)


def _least_setup(shop: Shop, operation: int) -> tuple[float, float]:
    """The least minutes, and the least cost, after any item."""
    step = shop_arrays(shop).operations[operation]
    item, square = shop.items[step["item"]], shop.changeover_squares.get(shop.machines[step["machine"]].name)
    minutes, cost = [step["setup_time"]], [item.setup_cost]
    if square:
        column = square.table[:, square.classes[item.name]]
        minutes, cost = [*minutes, *column["time"]], [*cost, *column["cost"]]
    return float(np.nanmin(minutes)), float(np.nanmin(cost))
