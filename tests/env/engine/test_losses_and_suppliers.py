import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cfmrp_env import (
    Forecasts,
    History,
    InputError,
    Item,
    Machine,
    Operation,
    Scenario,
    Shop,
    ShopEnv,
    Snapshot,
    VectorShopEnv,
)

LOTS = {"action_mode": "lots", "observation_mode": "dict"}


def losing(orders, **terms):
    shop = Shop([Machine("m", 100)], [Item("a", "m", 1, mean_demand=5, on_hand=10, holding_cost=0, lost_sale_cost=7)])
    return Scenario(shop, History({"a": orders}), **terms)


def idle_run(env, **options):
    env.reset(seed=0, options=options)
    return [env.step(np.zeros(env.action_space.shape)) for _ in range(env._periods_left)]


@pytest.mark.parametrize(("in_parts", "lost", "stock"), [(False, [8, 0, 4], 1), (True, [2, 5, 4], 0)])
def test_what_cannot_ship_is_lost_and_the_last_step_pays_too(in_parts, lost, stock):
    env = ShopEnv(losing([4, 8, 5, 4], periods=3, partial_shipments=in_parts), **LOTS, item_costs=True)
    seen, rewards, _, _, infos = zip(*idle_run(env), strict=True)
    assert [info["lost_sale_cost"] for info in infos] == [info["item_costs"][0] for info in infos]
    assert list(rewards) == [-info["lost_sale_cost"] for info in infos] == [-7 * units for units in lost]
    assert seen[-1]["stock"] == stock and not any(each["backlog"] for each in seen)


def test_a_loss_at_the_start_reaches_the_first_reward_also_through_a_snapshot(tmp_path):
    env = ShopEnv(losing([12, 11, 0], periods=2), **LOTS)
    env.reset(seed=0)
    env.snapshot().save(tmp_path / "now.json")
    assert idle_run(env)[0][1] == idle_run(env, snapshot=Snapshot.load(tmp_path / "now.json"))[0][1] == -7 * 23


def test_a_paid_loss_is_not_paid_again_after_a_snapshot():
    env = ShopEnv(losing([0, 11, 0], periods=2), **LOTS)
    env.reset(seed=0)
    assert env.step(np.zeros(env.action_space.shape))[1] == -77
    assert idle_run(env, snapshot=env.snapshot())[0][1] == 0


def test_info_counts_the_orders_only_on_request():
    scenario = losing([4, 8, 0, 5, 0], periods=4)
    infos = [step[-1] for step in idle_run(ShopEnv(scenario, **LOTS, order_counts=True))]
    assert [(info["orders"], info["orders_on_time"]) for info in infos] == [(1, 1), (1, 0), (0, 0), (1, 1)]
    assert "orders" not in idle_run(ShopEnv(scenario, **LOTS))[0][-1]

    envs = VectorShopEnv(2, scenario, **LOTS, order_counts=True)
    envs.reset(seed=0)
    for info in infos:
        batch = envs.step(np.zeros(envs.action_space.shape))[-1]
        assert {key: batch[key][1] for key in info} == info


SUPPLIED = Scenario(Shop([Machine("m", 100)], [Item("a", lead_time=4, lead_time_cv=0.5, on_hand=0)]), Forecasts(0))
DELIVERY = stats.lognorm(np.log(1.25) ** 0.5, scale=4 / 1.25**0.5)


def step(env, units=0.0):
    lots = np.zeros(env.action_space.shape)
    lots[..., 4] = units
    return env.step(lots)[0]


def test_deliveries_are_lognormal_with_the_lead_time_as_their_mean():
    env = ShopEnv(replace(SUPPLIED, periods=3100), **LOTS, trace=True)
    env.reset(seed=0)
    for period in range(3100):
        step(env, period < 3000)
    lots = env.trace.lots()
    assert (DELIVERY.mean(), DELIVERY.std()) == pytest.approx((4, 2))
    assert stats.kstest(lots["end"] - lots["released"], DELIVERY.cdf).pvalue > 0.001


def under_way(periods):
    """Envs whose one lot has not come after so many periods."""
    for seed in range(40):
        env = ShopEnv(SUPPLIED, **LOTS)
        env.reset(seed=seed)
        if not (seen := [step(env, period == 0) for period in range(periods)][-1])["stock"]:
            yield env, seen


@pytest.mark.parametrize("periods", [1, 5])
def test_neither_a_snapshot_nor_an_observation_tells_when_a_delivery_comes(periods):
    envs, seen = zip(*under_way(periods), strict=True)
    assert len({tuple(step(twin)["stock"][0] for _ in range(6)) for twin in map(copy.deepcopy, envs)}) > 2
    assert all(env.snapshot() == envs[0].snapshot() for env in envs)
    assert envs[0].snapshot().lots[0].until == 4
    np.testing.assert_equal(seen, [seen[0]] * len(seen))


@pytest.mark.parametrize("periods", [1, 5])
def test_a_resumed_delivery_follows_the_law_given_that_it_has_not_come(periods):
    now, futures = next(under_way(periods))[0].snapshot(), VectorShopEnv(4000, SUPPLIED, **LOTS)
    futures.reset(seed=0, options={"snapshot": now})
    assert futures.snapshot(7).lots == now.lots
    outstanding = [1 - step(futures)["stock"].mean() for _ in range(6)]
    assert outstanding == pytest.approx(DELIVERY.sf(periods + np.arange(1, 7)) / DELIVERY.sf(periods), abs=0.025)


def test_only_a_supplier_has_a_random_lead_time():
    with pytest.raises(InputError, match="item 'a' has a lead_time_cv, so it must be bought in"):
        Item("a", "m", 1, lead_time=2, lead_time_cv=0.3)


def test_a_routing_has_up_to_a_thousand_steps():
    steps = [Operation("m", 0.01)] * 1000
    env = ShopEnv(shop=Shop([Machine("m", 100)], [Item("wafer", routing=steps, on_hand=0)]), **LOTS)
    env.reset(seed=0)
    assert [step(env, 15 * (period == 0))["stock"][0] for period in range(2)] == [0, 15]
    with pytest.raises(InputError, match=r"^the routing of item 'wafer' may have at most 1,000 steps, got 1,001$"):
        Item("wafer", routing=[*steps, steps[0]])
