"""A demand of the user's own."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

from cfmrp_env import DemandProcess, InputError, Scenario, ShopEnv, Snapshot, VectorShopEnv, ps1
from cfmrp_env.demand import process
from cfmrp_env.engine.simulation import Simulation

X = ps1().mean_demand[0]
PHI, SPREAD = 0.8, 0.2
MODES = {"action_mode": "quantity", "observation_mode": "dict"}


class Ar1(DemandProcess):
    def first_state(self, shop, generator):
        return generator.normal(0, SPREAD, len(shop.items))

    def next_state(self, shop, state, generator):
        return PHI * state + generator.normal(0, SPREAD * (1 - PHI**2) ** 0.5, len(state))

    def forecast(self, shop, state, period):
        return shop.mean_demand[:, None] * np.maximum(0, 1 + np.outer(state, PHI ** np.arange(12)))


SCENARIO = Scenario(ps1(setup_cv=0), Ar1(), periods=50)


def rewards(env, periods):
    return [env.step(np.full(6, 0.2))[1] for _ in range(periods)]


def test_the_orders_have_the_moments_of_the_process_for_any_number_of_periods():
    orders = Simulation(SCENARIO).orders(0, 0, 6000)[:, :4] / X
    assert orders.mean() == pytest.approx(1, abs=0.015)
    assert orders.std() == pytest.approx(SPREAD, rel=0.04)
    assert np.corrcoef(orders[1:].ravel(), orders[:-1].ravel())[0, 1] == pytest.approx(PHI, abs=0.015)


def test_the_observation_states_the_measured_uncertainty():
    seen = ShopEnv(SCENARIO, **MODES).reset(seed=0)[0]
    assert seen["order_std"][:4].mean() == pytest.approx(SPREAD * X, rel=0.12)
    assert seen["next_order_std"][:4].mean() == pytest.approx(0.6 * SPREAD * X, rel=0.06)


def test_orders_depend_on_the_seed_and_the_replication_and_not_on_the_policy_or_the_blocks(orders_of, monkeypatch):
    orders = Simulation(SCENARIO).orders(3, 2, 51)
    np.testing.assert_allclose(orders_of(SCENARIO, 3, 2), orders, atol=1e-9)
    for other in (4, 2), (3, 1):
        assert (Simulation(SCENARIO).orders(*other, 51)[:, :4] != orders[:, :4]).all()
    monkeypatch.setattr(process, "BLOCK", 3)
    np.testing.assert_array_equal(Simulation(SCENARIO).orders(3, 2, 51), orders)


def test_a_vector_env_gives_what_single_envs_give_through_a_reset():
    envs, single = VectorShopEnv(3, SCENARIO), ShopEnv(SCENARIO)
    envs.reset(seed=5), single.reset(seed=7)
    together = [envs.step(np.full((3, 6), 0.2))[1][2] for _ in range(71)]
    alone = rewards(single, 50)
    single.reset()
    assert together == [*alone, 0, *rewards(single, 20)]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original(clone, monkeypatch):
    env = ShopEnv(SCENARIO)
    env.reset(seed=0), rewards(env, 7)
    assert rewards(clone(env), 40) == rewards(env, 40)


@pytest.mark.parametrize("period", [0, 7, 16])
def test_a_run_goes_on_from_a_saved_snapshot(period, tmp_path):
    env, other = ShopEnv(SCENARIO), ShopEnv(SCENARIO)
    env.reset(seed=1), rewards(env, period)
    env.snapshot().save(tmp_path / "now.json")
    other.reset(seed=1, options={"snapshot": Snapshot.load(tmp_path / "now.json")})
    assert rewards(other, 30) == pytest.approx(rewards(env, 30))


def test_other_futures_begin_from_the_snapshots_state():
    env = ShopEnv(SCENARIO)
    env.reset(seed=0)
    high = replace(env.snapshot(), demand_state=[0.5] * 6)
    futures = VectorShopEnv(400, SCENARIO, **MODES)
    futures.reset(seed=1, options={"snapshot": high})
    after_next = futures.step(np.zeros((400, 6)))[0]["forecast"][:, :4, 1] / X
    assert after_next.mean() == pytest.approx(1 + 0.5 * PHI**2, abs=0.01)
    assert after_next.std() == pytest.approx(PHI * 0.6 * SPREAD, rel=0.06)
    with pytest.raises(InputError, match="no demand_state, which Ar1 needs"):
        env.reset(options={"snapshot": replace(high, demand_state=None)})


def test_lookahead_plans_from_the_state():
    from cfmrp_baselines import evaluate, paired_difference
    from cfmrp_baselines.planners import Lookahead

    scenario, terms = replace(SCENARIO, shop=ps1(utilization=0.7), periods=30), {"replications": 4, "warmup": 5}
    planned, base = evaluate("lookahead", scenario, futures=8, depth=4, **terms), evaluate("mrp", scenario, **terms)
    assert paired_difference(planned, base).verdict == "lower"

    env = ShopEnv(scenario, action_mode="lots", observation_mode="snapshot")
    now, planner = env.reset(seed=0)[0], Lookahead(scenario.shop, scenario)
    low, high = (planner.predict(replace(now, demand_state=[level] * 6))[0].sum() for level in (-0.6, 0.6))
    assert high > low


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("first_state", {"level": 1}, r"Broken\.first_state must return one array of numbers"),
        ("next_state", None, r"Broken\.next_state must return one array of numbers, got None"),
        ("forecast", np.ones(6), r"Broken\.forecast must return numbers of the shape \(6, offsets\)"),
        ("forecast", np.full((6, 2), np.nan), "got nan for '100' at offset 0"),
        ("forecast", np.full((6, 2), -1), r"quantities from 0 to 1e\+15, got -1"),
        ("forecast", np.ones((6, 2)), "0 for an item without a mean_demand, got 1.0 for '200'"),
    ],
)
def test_a_wrong_result_is_named_before_the_run(method, result, message):
    with pytest.raises(InputError, match=message):
        ShopEnv(demand=type("Broken", (Ar1,), {method: lambda *_: result})())
