import pyomo.environ as pyo


def steady(model, data, weight=1.0):
    """Each unit by which a release differs from last period's plan costs `weight` times its WIP cost."""
    if data.previous is None:  # the first period of a run
        return
    model.change = pyo.Var(model.G, model.T, domain=pyo.NonNegativeReals)
    model.at_least_the_change = pyo.ConstraintList()
    for g, t in model.change:
        difference = model.R[g, t] - data.previous[g][t]
        model.at_least_the_change.add(model.change[g, t] >= difference)
        model.at_least_the_change.add(model.change[g, t] >= -difference)
    model.cost.expr += sum(weight * data.products[g].wip_cost * model.change[g, t] for g, t in model.change)
