"""The multi-level capacitated lot-sizing problem, with setup times, setup costs and backlog.

x[i, t] units of item i start in period t, in y[i, t] lots. They take their components at once, load the machines of
their routing, and reach stock a lead time later. Each item is measured in its own `scale`, time in a machine's mean
period, and money in the mean holding cost, so that the model is the same in any unit.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

SAFETY_PENALTY = 0.2  # of the tardiness cost, for a unit below the safety stock
ORDERS_FIRST = 10.0  # times the dearest tardiness, for a late order beside forecasts
LEAST_COST = 1e-3  # of a unit or a lot, so that nothing is made early or often without a reason


class Product(NamedTuple):
    holding: float
    tardiness: float
    setup_cost: float
    good_share: float
    safety_stock: float
    usual_lot: float
    min_lot: float
    multiple: float
    max_lot: float
    components: list[tuple[int, float, float]]  # the units for each of its own, and for each lot
    steps: list[tuple[int, float, float]]  # machine, setup, time per unit

    @property
    def has_lots(self) -> bool:
        """Whether the number of its lots matters."""
        setups = [setup for _, setup, _ in self.steps] + [per_lot for *_, per_lot in self.components]
        return bool(self.setup_cost or self.min_lot or any(setups))


class Timing(NamedTuple):
    """By item and period of release. A closed period has no entry."""

    periods: int
    arrival: dict[tuple[int, int], int]
    step_periods: dict[tuple[int, int], list[int]]


def build_model(products: dict[int, Product], timing: Timing, whole_periods: int) -> pyo.ConcreteModel:
    """Lots are whole in the first `whole_periods`. What changes from period to period are the model's parameters."""
    m, T, starts = pyo.ConcreteModel(), range(timing.periods + 1), list(timing.arrival)
    cells = [(i, t) for i in products for t in T]
    arrivals, users, loads = defaultdict(list), defaultdict(list), defaultdict(list)
    for i, t in starts:
        arrivals[i, timing.arrival[i, t]].append(t)
        for component, *quantities in products[i].components:
            users[component, t].append((i, *quantities))
        for (machine, setup, unit), period in zip(products[i].steps, timing.step_periods[i, t], strict=True):
            loads[machine, period].append((i, t, setup, unit))
    lots = [(i, t) for i, t in starts if products[i].has_lots]
    packs = [(i, t) for i, t in starts if products[i].multiple and t < whole_periods]

    m.products, m.setups = products, []  # for the rounding
    m.demand, m.supply = (pyo.Param(cells, mutable=True, default=0.0) for _ in range(2))
    m.capacity = pyo.Param(list(loads), mutable=True, default=0.0)
    m.largest, m.big_m = (pyo.Param(starts, mutable=True, default=0.0) for _ in range(2))
    m.total = pyo.Param(list(products), mutable=True, default=0.0)

    m.x = pyo.Var(starts, within=pyo.NonNegativeReals, bounds=lambda m, i, t: (0, m.largest[i, t]))
    m.y = pyo.Var(
        lots,
        within=lambda m, i, t: pyo.NonNegativeIntegers if t < whole_periods else pyo.NonNegativeReals,
        bounds=lambda m, i, t: (0, None if products[i].max_lot else 1),
    )
    m.packs = pyo.Var(packs, within=pyo.NonNegativeIntegers)
    m.stock, m.backlog, m.unsafe = (pyo.Var(cells, within=pyo.NonNegativeReals) for _ in range(3))

    m.rules = rules = pyo.ConstraintList()
    for i, t in cells:
        product = products[i]
        stock, backlog = (m.stock[i, t - 1], m.backlog[i, t - 1]) if t else (0, 0)
        received = m.supply[i, t] + product.good_share * sum(m.x[i, start] for start in arrivals[i, t])
        issued = m.demand[i, t] + sum(quantity * m.x[parent, t] for parent, quantity, _ in users[i, t])
        issued += sum(per_lot * m.y[parent, t] for parent, _, per_lot in users[i, t] if per_lot)
        rules.add(m.stock[i, t] - m.backlog[i, t] == stock - backlog + received - issued)
        rules.add(m.backlog[i, t] <= backlog + m.demand[i, t])  # only customers can wait
        if product.safety_stock:
            rules.add(m.stock[i, t] + m.unsafe[i, t] >= product.safety_stock)
    for (machine, period), work in loads.items():
        # A fraction of a lot would pay next to no setup time, so later periods count it by the unit.
        counted = ((i, t) for i, t, setup, _ in work if setup)
        count = {(i, t): m.y[i, t] if t < whole_periods else m.x[i, t] / products[i].usual_lot for i, t in counted}
        minutes = sum(unit * m.x[i, t] + setup * count.get((i, t), 0) for i, t, setup, unit in work)
        if any(setup or unit for _, _, setup, unit in work):
            rules.add(minutes <= m.capacity[machine, period])
            whole = [((i, t), setup) for i, t, setup, _ in work if setup and t < whole_periods]
            m.setups.append((m.capacity[machine, period], whole))
    for i, t in lots:
        rules.add(m.x[i, t] <= m.big_m[i, t] * m.y[i, t])
        if products[i].max_lot:
            rules.add(m.x[i, t] <= products[i].max_lot * m.y[i, t])
        if products[i].min_lot:
            rules.add(m.x[i, t] >= products[i].min_lot * m.y[i, t])
    for i, t in packs:
        rules.add(m.x[i, t] == products[i].multiple * m.packs[i, t])
    for i in {i for i, _ in starts}:  # dear components must not be hidden in parents that nobody wants
        rules.add(sum(m.x[i, t] for t in T if (i, t) in m.x) <= m.total[i])

    late = {(i, t): products[i].tardiness * (m.backlog[i, t] + SAFETY_PENALTY * m.unsafe[i, t]) for i, t in cells}
    cost = sum(max(products[i].holding, LEAST_COST) * m.stock[i, t] + late[i, t] for i, t in cells)
    m.cost = pyo.Objective(expr=cost + sum(max(products[i].setup_cost, LEAST_COST) * m.y[i, t] for i, t in lots))
    return m


def put_orders_first(m: pyo.ConcreteModel, forecasts: np.ndarray) -> None:
    """A backlog beyond the forecasts so far is of customers' orders, and costs far more."""
    so_far = forecasts.cumsum(axis=1)
    m.waiting = pyo.Var(m.backlog.index_set(), within=pyo.NonNegativeReals)
    for i, t in m.backlog:
        m.rules.add(m.waiting[i, t] >= m.backlog[i, t] - float(so_far[i, t]))
    dearest = max(product.tardiness for product in m.products.values())
    m.cost.expr += sum(ORDERS_FIRST * dearest * m.waiting[cell] for cell in m.waiting)


def keep_lots(m: pyo.ConcreteModel, previous: np.ndarray, change_cost: float) -> None:
    """Each unit that is added to or taken from an earlier plan's lot costs so many periods in stock."""
    starts = [(i, t) for i, t in m.x if m.products[i].steps]
    m.change = pyo.Var(starts, within=pyo.NonNegativeReals)
    for i, t in starts:
        for sign in 1, -1:
            m.rules.add(m.change[i, t] >= sign * (m.x[i, t] - float(previous[i, t])))
    m.cost.expr += sum(change_cost * max(m.products[i].holding, LEAST_COST) * m.change[i, t] for i, t in starts)


def values(variable: pyo.Var, shape: tuple[int, ...]) -> np.ndarray:
    table = np.zeros(shape)
    for index, entry in variable.items():
        table[index] = max(0.0, entry.value or 0.0)
    return table
