"""Equations (1)–(13) as a Pyomo model, to read beside the paper. It is the reference for the fast solver."""

from typing import Any

import pyomo.environ as pyo

from .data import ModelData, labelled
from .problem import Problem


def build_model(problem: ModelData | Problem) -> pyo.ConcreteModel:
    """Periods run from 0 to T − 1. Period t's output is in stock at its end, when the lots due at t + 1 leave."""
    data = problem if isinstance(problem, ModelData) else labelled(problem)
    item, lot, D = data.products, data.lots, data.demand
    G, J, T = range(len(item)), range(len(lot)), range(len(data.capacity))

    m = pyo.ConcreteModel("release_dates")
    m.G, m.J, m.T = (pyo.Set(initialize=numbers) for numbers in (G, J, T))

    # (12), (13)
    m.RI = pyo.Var([(j, t) for j in J for t in lot[j].window], domain=pyo.Binary, doc="lot j is released in period t")
    m.W = pyo.Var(m.G, m.T, domain=pyo.NonNegativeReals, doc="work in process, after the period's releases")
    m.P = pyo.Var(m.G, m.T, domain=pyo.NonNegativeReals, doc="production")
    m.I = pyo.Var(m.G, m.T, domain=pyo.NonNegativeReals, doc="inventory at the period's end")
    m.B = pyo.Var(m.G, m.T, domain=pyo.NonNegativeReals, doc="backlog at the period's end")
    m.C = pyo.Var(m.T, domain=pyo.NonNegativeReals, doc="extra capacity, in minutes")
    RI, W, P, stock, B = (dict(variable.items()) for variable in (m.RI, m.W, m.P, m.I, m.B))  # quicker to look up

    # (2): the released quantity, and the setups that come with it
    candidates = [[j for j in J if t in lot[j].window] for t in T]
    R = {(g, t): sum(lot[j].quantity * RI[j, t] for j in candidates[t] if lot[j].product == g) for g in G for t in T}
    S = [data.fixed_load[t] + sum(lot[j].setup_time * RI[j, t] for j in candidates[t]) for t in T]
    m.R = pyo.Expression(m.G, m.T, initialize=R)

    # (10), (11): the processed load and the load
    m.PL = pyo.Expression(m.T, rule=lambda m, t: sum(item[g].unit_time * P[g, t] for g in G) + S[t])
    m.L = pyo.Expression(m.T, rule=lambda m, t: sum(item[g].unit_time * W[g, t] for g in G) + S[t])

    # (1)
    held = sum(item[g].holding_cost * stock[g, t] + item[g].wip_cost * W[g, t] for g, t in W)
    late = sum(item[g].backlog_cost * B[g, t] for g, t in B)
    m.cost = pyo.Expression(expr=held + late + sum(data.extra_capacity_cost * m.C[t] for t in T))
    m.ties = pyo.Expression(expr=sum(data.tie_costs[t] * RI[j, t] for j, t in RI))
    m.objective = pyo.Objective(expr=m.cost + m.ties, sense=pyo.minimize)

    # (3): each lot is released once
    m.released_once = pyo.Constraint(m.J, rule=lambda m, j: sum(RI[j, t] for t in lot[j].window) == 1)

    # (4), and the bound that the paper omits: an item's output comes from its own WIP
    left = {(g, t): W[g, t - 1] - P[g, t - 1] if t else item[g].wip for g, t in W}
    m.wip_balance = pyo.Constraint(m.G, m.T, rule=lambda m, g, t: W[g, t] == left[g, t] + m.R[g, t])
    m.made_from_wip = pyo.Constraint(m.G, m.T, rule=lambda m, g, t: P[g, t] <= W[g, t])

    # (5)
    net = {(g, t): stock[g, t] - B[g, t] if t >= 0 else item[g].stock for g in G for t in (-1, *T)}
    m.stock_balance = pyo.Constraint(m.G, m.T, rule=lambda m, g, t: net[g, t] == net[g, t - 1] + P[g, t] - D[g][t])

    # (6): no lot is released before one that is due earlier. Said for each period, it gives a far tighter LP.
    def released_by(j: int, t: int) -> Any:
        return sum(RI[j, u] for u in lot[j].window if u <= t)

    shared = [(j, t) for j in J[:-1] for t in lot[j + 1].window if t < lot[j].due - 1]
    m.in_order = pyo.Constraint(shared, rule=lambda m, j, t: released_by(j + 1, t) <= released_by(j, t))

    # (7)–(9): the clearing function
    lines = {(c, t): line for t in T for c, line in enumerate(data.segments[t])}
    m.clearing = pyo.Constraint(
        list(lines), rule=lambda m, c, t: m.PL[t] <= lines[c, t][0] * m.L[t] + lines[c, t][1] + m.C[t]
    )
    return m
