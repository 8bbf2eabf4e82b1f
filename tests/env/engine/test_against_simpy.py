"""The engine and MRP against the SimPy model of the benchmarks, which shares no logic with them."""

import random
import runpy

import numpy as np
import pytest
from cfmrp_baselines.evaluation.replication import Runner
from cfmrp_baselines.planners import MrpPlanner

from cfmrp_env import History, Scenario, ps1, ps2
from cfmrp_env.engine.state import COST_KINDS


@pytest.fixture(scope="module")
def model(pytestconfig):
    pytest.importorskip("simpy")
    return runpy.run_path(str(pytestconfig.rootpath / "benchmarks" / "simpy_shop.py"))


def test_the_simpy_model_gives_the_exact_costs_of_ps1(model):
    rng = random.Random(0)
    costs = model["SimpyShop"](ps1(setup_cv=0), model["forecast_orders"](0, rng), rng).run(200, 40)
    assert [sum(costs), *costs] == pytest.approx([382.6, 131.8, 122.4, 68.7, 59.8, 0], abs=0.05)


@pytest.mark.parametrize("lead_time", [1, 2])
@pytest.mark.parametrize("which", ["ps1", "ps2", *range(8)])
def test_both_give_the_same_costs_for_the_same_random_orders(model, random_shop, which, lead_time):
    shop = random_shop(which, plain=True) if isinstance(which, int) else {"ps1": ps1, "ps2": ps2}[which](setup_cv=0)
    rng = random.Random(0)
    orders = model["forecast_orders"](0.75, rng)
    expected = model["SimpyShop"](shop, orders, rng, lead_time).run(60, 10)

    history = {item.name: [orders(item, due) for due in range(70)] for item in shop.items if item.mean_demand}
    scenario = Scenario(shop, History(history, foresight=9), periods=60)
    result = Runner(scenario, MrpPlanner(shop, lead_time=lead_time), warmup=10).run(0, 0)
    np.testing.assert_allclose([result[kind] for kind in COST_KINDS], expected, rtol=1e-6, atol=1e-6)
