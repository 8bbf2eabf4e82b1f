"""Equations (1)–(13) as a Pyomo model, to read beside the paper. It is the reference for the fast solver."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from .problem import Problem


def build_model(problem: Problem) -> pyo.ConcreteModel:
    """Periods run from 0 to T − 1. Period t's output is in stock at its end, when the lots due at t + 1 leave."""
    head = problem.head.view(np.recarray)[0]
    item: Any = problem.products.view(np.recarray)
    lot = problem.lots.view(np.recarray)
    period = problem.periods.view(np.recarray)
    segment: Any = problem.segments.view(np.recarray)
    G, J, T = range(head.products), range(head.lots), range(len(period))
    window = [range(max(0, lot[j].due - head.max_lead_time), lot[j].due) for j in J]

    m = pyo.ConcreteModel("release_dates")

    # (12), (13)
    m.RI = pyo.Var([(j, t) for j in J for t in window[j]], domain=pyo.Binary, doc="lot j is released in period t")
    m.W = pyo.Var(G, T, domain=pyo.NonNegativeReals, doc="work in process, after the period's releases")
    m.P = pyo.Var(G, T, domain=pyo.NonNegativeReals, doc="production")
    m.I = pyo.Var(G, T, domain=pyo.NonNegativeReals, doc="inventory at the period's end")
    m.B = pyo.Var(G, T, domain=pyo.NonNegativeReals, doc="backlog at the period's end")
    m.C = pyo.Var(T, domain=pyo.NonNegativeReals, doc="extra capacity, in minutes")

    # (2): the released quantity, and the setups that come with it
    candidates = [[j for j in J if t in window[j]] for t in T]
    R = {(g, t): sum(lot[j].quantity * m.RI[j, t] for j in candidates[t] if lot[j].product == g) for g in G for t in T}
    S = [period[t].fixed_load + sum(lot[j].setup_time * m.RI[j, t] for j in candidates[t]) for t in T]

    # (10), (11): the processed load and the load
    PL = [sum(item[g].unit_time * m.P[g, t] for g in G) + S[t] for t in T]
    L = [sum(item[g].unit_time * m.W[g, t] for g in G) + S[t] for t in T]

    # (1)
    held = sum(item[g].holding_cost * m.I[g, t] + item[g].wip_cost * m.W[g, t] for g in G for t in T)
    late = sum(item[g].backlog_cost * m.B[g, t] for g in G for t in T)
    m.cost = pyo.Expression(expr=held + late + sum(head.extra_capacity_cost * m.C[t] for t in T))
    ties = sum(period.tie_cost[t:].sum() * m.RI[j, t] for j, t in m.RI)
    m.objective = pyo.Objective(expr=m.cost + ties, sense=pyo.minimize)

    # (3): each lot is released once
    m.released_once = pyo.Constraint(J, rule=lambda m, j: sum(m.RI[j, t] for t in window[j]) == 1)

    # (4), and the bound that the paper omits: an item's output comes from its own WIP
    m.wip_balance = pyo.Constraint(
        G, T, rule=lambda m, g, t: m.W[g, t] == (m.W[g, t - 1] - m.P[g, t - 1] if t else item[g].wip) + R[g, t]
    )
    m.made_from_wip = pyo.Constraint(G, T, rule=lambda m, g, t: m.P[g, t] <= m.W[g, t])

    # (5)
    net = {(g, t): m.I[g, t] - m.B[g, t] if t >= 0 else item[g].stock for g in G for t in (-1, *T)}
    D = problem.demand
    m.stock_balance = pyo.Constraint(G, T, rule=lambda m, g, t: net[g, t] == net[g, t - 1] + m.P[g, t] - D[g, t])

    # (6): no lot is released before one that is due earlier
    start = [sum(t * m.RI[j, t] for t in window[j]) for j in J]
    m.in_order = pyo.Constraint([j for j in J[:-1] if lot[j].due > 1], rule=lambda m, j: start[j] <= start[j + 1])

    # (7)–(9): the clearing function
    C, slope, intercept = range(segment.shape[1]), segment.slope, segment.intercept
    m.clearing = pyo.Constraint(C, T, rule=lambda m, c, t: PL[t] <= slope[t, c] * L[t] + intercept[t, c] + m.C[t])
    return m
