"""Agreement with reference values that came with the specification of the model, before this code was written.

The program that gave them is unpublished, so they cannot be made again here. The SimPy model in
benchmarks/simpy_shop.py gives PS1's exact row too. Costs are per period, over periods 40 to 199.
"""

import numpy as np
import pandas as pd
import pytest
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import ClearingFunctionPlanner, MrpPlanner

from cfmrp_env import Forecasts, Scenario, ps1, ps2

INVENTORY = ["fgi_cost", "wip_cost", "component_stock_cost", "component_wip_cost"]
PS1_EXACT = [382.6, 131.8, 122.4, 68.7, 59.8]
PS2_EXACT = [5083.8, 1442.8, 784.5, 1195.2, 1661.3]


@pytest.mark.parametrize(
    ("make", "planner", "costs"),
    [(ps1, MrpPlanner, PS1_EXACT), (ps1, ClearingFunctionPlanner, PS1_EXACT), (ps2, MrpPlanner, PS2_EXACT)],
)
def test_without_randomness_the_costs_are_exact(make, planner, costs):
    shop = make(setup_cv=0)
    result = Runner(Scenario(shop, Forecasts(alpha=0)), planner(shop), warmup=40).run(0, 0)
    assert [result[kind] for kind in ("total_cost", *INVENTORY)] == pytest.approx(costs, abs=0.05)
    assert (result["tardiness_cost"], result["service_level"], result["lead_time_allowance"]) == (0, 1, 1)
    assert result["utilization"] == pytest.approx(0.9, abs=1e-4)


# A measure is (mean, standard error). Where the reference gives no error, it is None and follows from our spread.
MRP_ROWS = {
    "lead time 1": (
        Scenario(), {}, 600,
        {"total_cost": (2845, 39), "inventory": (393.8, 0.9), "tardiness_cost": (2451, 38),
         "service_level": (0.512, None)},
    ),
    "lead time 2": (
        Scenario(), {"lead_time": 2}, 600,
        {"total_cost": (1191, 18), "inventory": (860.6, 0.5), "tardiness_cost": (331, 18),
         "service_level": (0.930, None), "lead_time_allowance": (2.000, None)},
    ),
    "80 %": (
        Scenario(ps1(0.8), Forecasts(0.25)), {}, 200,
        {"total_cost": (372.3, 0.6), "inventory": (348.2, 0.2), "tardiness_cost": (24.1, None),
         "service_level": (0.960, None)},
    ),
    "two updates": (
        Scenario(ps1(), Forecasts(0.25, 0.25)), {"lead_time": 2, "fop": 2, "safety_stock": 0.2}, 400,
        {"total_cost": (1365, 6), "inventory": (1211.9, 0.8), "tardiness_cost": (153, 6),
         "service_level": (0.952, None), "lead_time_allowance": (1.571, None)},
    ),
    "PS2": (
        Scenario(ps2(), Forecasts(0.25)), {}, 40,
        {"total_cost": (5095, 2), "inventory": (5063.6, 1.5), "tardiness_cost": (31.6, None),
         "service_level": (0.988, None)},
    ),
}  # fmt: skip
CF_IDEAL_ROWS = {
    "one update": (
        Scenario(), {}, 20,
        {"total_cost": (879, 53), "inventory": (539.4, 4.2), "tardiness_cost": (340, 54),
         "service_level": (0.904, None), "lead_time_allowance": (1.325, 0.007)},
    ),
    "two updates": (
        Scenario(ps1(0.8), Forecasts(0.75, 0.25)), {"safety_stock": 0.6}, 10,
        {"total_cost": (893, 24), "inventory": (710.7, 5.4), "tardiness_cost": (182, 26),
         "service_level": (0.912, None), "lead_time_allowance": (0.702, 0.011)},
    ),
}  # fmt: skip
ROUNDING = 0.0005  # of the shares and allowances, which are printed to three places


@pytest.mark.parametrize(("scenario", "settings", "replications", "reference"), MRP_ROWS.values(), ids=MRP_ROWS)
def test_mrp_agrees_within_three_combined_standard_errors(scenario, settings, replications, reference):
    assert_agreement(scenario, MrpPlanner(scenario.shop, **settings), replications, reference)


@pytest.mark.parametrize(
    ("scenario", "settings", "replications", "reference"), CF_IDEAL_ROWS.values(), ids=CF_IDEAL_ROWS
)
def test_cf_ideal_agrees_within_three_combined_standard_errors(scenario, settings, replications, reference):
    assert_agreement(scenario, ClearingFunctionPlanner(scenario.shop, **settings), replications, reference)


def assert_agreement(scenario, planner, replications, reference):
    runner = Runner(scenario, planner, warmup=40)
    results = pd.DataFrame(runner.run(0, replication) for replication in range(replications))
    results["inventory"] = results[INVENTORY].sum(axis=1)
    for measure, (mean, error) in reference.items():
        ours = results[measure].sem()
        allowed = 3 * np.hypot(ours, error or ours) + ROUNDING
        assert results[measure].mean() == pytest.approx(mean, abs=allowed), measure
