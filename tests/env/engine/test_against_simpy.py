"""The engine and MRP against the SimPy model of the benchmarks, which shares no logic with them."""

import random
from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import MrpPlanner

from cfmrp_env import History, Scenario, ShopEnv, ps1, ps2
from cfmrp_env import random_shop as generated_shop
from cfmrp_env.engine.state import COST_KINDS


@pytest.fixture(scope="module")
def model(pytestconfig):
    pytest.importorskip("simpy")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(pytestconfig.rootpath)
        from benchmarks import simpy_plant, simpy_shop
    return vars(simpy_shop) | vars(simpy_plant)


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
    np.testing.assert_allclose([result[kind] for kind in COST_KINDS[:5]], expected, rtol=1e-6, atol=1e-6)


FEATURES = [
    "routings",
    "parallel_machines",
    "dispatch_rules",
    "calendar",
    "scrap",
    "setup_costs",
    "lot_rules",
    "phantoms",
    "changeovers",
]


@pytest.mark.parametrize("seed", range(30))
def test_both_give_the_same_costs_for_the_same_lots_in_a_real_shop(model, seed):
    generator = np.random.default_rng(seed)
    chosen = FEATURES[seed : seed + 1] or [name for name in [*FEATURES, "suppliers"] if generator.random() < 0.6]
    shop = generated_shop(generator, chosen)
    # One supplier only, since no rule says which of two deliveries at one instant comes first.
    others = [item.name for item in shop.items if item.lead_time][1:]
    bom = [line for line in shop.bom if line.component not in others]
    shop = replace(shop, items=[replace(item, setup_cv=0) for item in shop.items], bom=bom)
    orders = model["forecast_orders"](0.75, random.Random(seed))
    history = {item.name: [orders(item, due) for due in range(70)] for item in shop.items if item.mean_demand}
    planner = MrpPlanner(shop, safety_stock=0.3, lead_time=2)
    env = ShopEnv(
        Scenario(shop, History(history, foresight=9), 40, horizon=60), action_mode="lots", observation_mode="dict"
    )
    seen, actions, costs = env.reset(seed=0)[0], [], np.zeros(6)
    for _ in range(40):
        actions.append(planner.predict(seen)[0])
        seen, *_, info = env.step(actions[-1])
        costs += [info.get(kind, 0) for kind in COST_KINDS]

    class Scripted(model["SimpyPlant"]):
        def plan(self, now):
            for part in self.parts:
                for offset in np.flatnonzero(actions[now][part.number]):
                    self.release(part, actions[now][part.number, offset], now + offset)

    plant = Scripted(shop, orders, random.Random(0))
    np.testing.assert_allclose(costs / 40, [*plant.run(40, 0), plant.setup_cost / 40], rtol=1e-6, atol=1e-5)
