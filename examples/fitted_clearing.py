import numpy as np
import pyomo.environ as pyo
from cfmrp_baselines import evaluate
from cfmrp_baselines.planners import MrpPlanner
from scipy.optimize import curve_fit

from cfmrp_env import Scenario, ShopEnv


def output(load, k):
    """A smooth clearing function, in shares of the capacity. The larger k, the nearer it is to the ideal."""
    return load / (1 + load**k) ** (1 / k)


def fit_machines(scenario):
    env = ShopEnv(scenario, action_mode="lots", observation_mode="dict", trace=True)
    planner, (observation, _) = MrpPlanner(env.shop, lead_time=2), env.reset(seed=1000)
    for _ in range(scenario.run_length):
        observation = env.step(planner.predict(observation)[0])[0]
    return {
        machine: float(curve_fit(output, rows.load / rows.capacity, rows.minutes / rows.capacity, bounds=(1, 50))[0][0])
        for machine, rows in env.trace.machines().groupby("machine")
    }


def fitted(model, data, k):
    """In place of equations (7) to (9), the chords of this machine's function."""
    loads = np.array([0, 0.8, 1, 1.2, 2, 100])
    outputs = output(loads, k[data.machine])
    slopes = np.diff(outputs) / np.diff(loads)
    model.clearing.deactivate()
    model.fitted = pyo.ConstraintList()
    for slope, share in zip(slopes.tolist(), (outputs[1:] - slopes * loads[1:]).tolist(), strict=True):
        for t in model.T:
            model.fitted.add(model.PL[t] <= slope * model.L[t] + share * data.capacity[t] + model.C[t])


if __name__ == "__main__":
    k = fit_machines(Scenario(periods=1000))
    print(k)
    print(evaluate("cf_ideal", model=fitted, model_settings={"k": k}, replications=2)["total_cost"])
