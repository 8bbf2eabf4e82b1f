"""The fast solver against the Pyomo model, on the models of real runs.

Pyomo needs many minutes for them, so its objectives and run costs are recorded. Run this file to record them anew.
"""

import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import ClearingFunctionPlanner
from cfmrp_baselines.planners.clearing import mip
from cfmrp_baselines.planners.clearing.production import ProductionLp

from cfmrp_env import Forecasts, Scenario, ps1, ps2

RECORD = Path(__file__).with_name("pyomo_record.json")


def three_segments(share):
    return {"segments": [(1, 0), (0.3, share), (0, 1)]}


RUNS = {
    "ideal": (Scenario(periods=100), {}),
    "light load": (Scenario(ps1(0.8), Forecasts(0.5), 200), {}),
    "two updates": (Scenario(ps1(0.8), Forecasts(0.75, 0.25), 100), {"safety_stock": 0.6}),
    "backlog, FOP 2": (Scenario(ps1(), Forecasts(0.75, 0.5), 100), {"fop": 2}),
    "equal lots": (Scenario(ps1(1.0, 0), Forecasts(0), 20), {"fop": 2}),
    "high": (Scenario(periods=30), three_segments(0.8)),
    "medium": (Scenario(periods=25), three_segments(0.6)),
    "low": (Scenario(periods=20), three_segments(0.4)),
    "PS2": (Scenario(ps2(), periods=8), {}),
    "PS2, two updates": (Scenario(ps2(), Forecasts(0.25, 0.25), 10), {"safety_stock": 0.4}),
    "PS2, high": (Scenario(ps2(), Forecasts(0.25), 2), three_segments(0.8)),
}


class Recording(ClearingFunctionPlanner):
    def __init__(self, shop, objective, **settings):
        super().__init__(shop, **settings)
        self.objective, self.objectives = objective, []

    def _solve(self, centre, period):
        super()._solve(centre, period)
        self.objectives.append(self.objective(self))


def run(name, objective, **solver):
    scenario, settings = RUNS[name]
    planner = Recording(scenario.shop, objective, **settings, **solver)
    measures = Runner(scenario, planner, warmup=0).run(seed=7, replication=0)
    assert measures["solver_time_limits"] == measures["solver_handovers"] == 0
    return {"total_cost": measures["total_cost"], "objectives": planner.objectives}


def fast_objective(planner):
    relaxation = planner._fast._relaxation
    return ProductionLp(relaxation).cost(relaxation, relaxation.problem.periods["released"])


@pytest.mark.parametrize("name", RUNS)
def test_every_objective_and_the_run_cost_equal_pyomos(name):
    recorded, fast = json.loads(RECORD.read_text(encoding="utf-8"))[name], run(name, fast_objective)
    np.testing.assert_allclose(fast["objectives"], recorded["objectives"], rtol=1e-8, atol=1e-5)
    assert fast["total_cost"] == pytest.approx(recorded["total_cost"], rel=1e-9)


def test_a_live_pyomo_run_costs_the_same():
    scenario = Scenario(periods=8)
    fast, pyomo = (
        Runner(scenario, ClearingFunctionPlanner(scenario.shop, solver=solver), warmup=0).run(3, 0)
        for solver in ("fast", "pyomo")
    )
    assert fast == pyomo
    assert fast["lead_time_allowance"] > 1


if __name__ == "__main__":
    build, models = mip.build_model, {}
    mip.build_model = lambda problem: models.update(last=build(problem)) or models["last"]
    record = {}
    for name in RUNS:
        record[name] = run(
            name, lambda _: round(pyo.value(models["last"].objective), 6), solver="pyomo", time_limit=None
        )
        print(name, len(record[name]["objectives"]), flush=True)
        RECORD.write_text(json.dumps(record) + "\n", encoding="utf-8")
