import json
from dataclasses import replace

import numpy as np
import pytest

from cfmrp_env import (
    Forecasts,
    History,
    InputError,
    Item,
    LateOrder,
    Machine,
    OpenLot,
    Scenario,
    Shop,
    ShopEnv,
    Snapshot,
    VectorShopEnv,
    random_scenario,
)
from cfmrp_env.instances import FEATURES

CONTROLS = {"action_mode": "controls", "observation_mode": "dict"}


def advance(env, periods):
    zero = np.zeros(env.action_space.shape)
    return [env.step(zero) for _ in range(periods)]


def real_shop(seed):
    generator = np.random.default_rng(seed)
    return random_scenario(generator, [name for name in FEATURES if generator.random() < 0.5])


@pytest.mark.parametrize("seed", range(12))
def test_a_saved_snapshot_gives_the_same_state_again(seed, tmp_path):
    env = ShopEnv(real_shop(seed), **CONTROLS)
    env.reset(seed=0)
    seen, snapshot = advance(env, 17)[-1][0], env.snapshot()
    snapshot.save(tmp_path / "now.json")
    assert Snapshot.load(tmp_path / "now.json") == snapshot
    again = env.reset(seed=1, options={"snapshot": snapshot})[0]
    for key in seen:
        np.testing.assert_allclose(again[key], seen[key], rtol=1e-7, atol=1e-5, err_msg=key)


@pytest.mark.parametrize("seed", range(12))
def test_without_randomness_a_run_goes_on_from_its_snapshot_as_it_would_have(seed):
    shop = real_shop(seed).shop
    machines = [replace(machine, mtbf=None) for machine in shop.machines]
    shop = replace(shop, machines=machines, items=[replace(item, setup_cv=0, unit_time_cv=0) for item in shop.items])
    orders = {i.name: i.mean_demand * np.random.default_rng(0).uniform(0, 2, 60) for i in shop.items if i.mean_demand}
    env = ShopEnv(Scenario(shop, History(orders, foresight=3)), **CONTROLS)
    env.reset(seed=0)
    advance(env, 20)
    snapshot, costs = env.snapshot(), [step[1] for step in advance(env, 6)]
    env.reset(seed=1, options={"snapshot": snapshot})
    assert [step[1] for step in advance(env, 6)] == pytest.approx(costs, rel=1e-6)


def test_the_same_past_with_other_futures_gives_equal_snapshots():
    """The lot is still in its random setup, and the orders differ beyond what is known."""
    shop = Shop([Machine("m", 100, mtbf=1e9, mttr=50)], [Item("a", "m", 1, 5_000, 0.3, 0.3, mean_demand=5)])
    snapshots, ends = [], []
    for seed in range(3):
        env = ShopEnv(
            Scenario(shop, History({"a": [5] * 6 + [seed] * 194}, foresight=2)), action_mode="lots", trace=True
        )
        env.reset(seed=seed)
        env.step(np.eye(*env.action_space.shape) * 10)
        advance(env, 2)
        snapshots.append(env.snapshot())
        advance(env, 190)
        ends.append(env.trace.lots()["end"][0])
    assert snapshots[0] == snapshots[1] == snapshots[2]
    assert len(set(ends)) == 3


def test_each_shop_of_a_vector_env_meets_its_own_future():
    env = ShopEnv(beta=0.3, **CONTROLS)
    env.reset(seed=0)
    advance(env, 9)
    shops, snapshot = VectorShopEnv(3, beta=0.3, **CONTROLS), env.snapshot()
    shops.reset(seed=5, options={"snapshot": snapshot})
    costs = sum(step[1] for step in advance(shops, 5))
    env.reset(seed=6, options={"snapshot": snapshot})
    assert len(set(costs)) == 3
    assert sum(step[1] for step in advance(env, 5)) == costs[1]


@pytest.mark.parametrize("seed", range(12))
def test_material_is_conserved_with_scrap_and_phantoms(seed):
    scenario = real_shop(seed)
    shop = replace(scenario.shop, items=[replace(item, on_hand=0) for item in scenario.shop.items])
    orders = {item.name: [item.mean_demand] * 60 for item in shop.items if item.mean_demand}
    env = ShopEnv(Scenario(shop, History(orders)), trace=True, **CONTROLS)
    env.reset(seed=0)
    seen, index = advance(env, 30)[-1][0], shop.item_index
    lots = env.trace.lots().dropna(subset="entered").drop_duplicates("lot")
    started = lots.groupby("item")["quantity"].sum().reindex(index, fill_value=0).to_numpy().copy()
    issued = np.array([31 * item.mean_demand for item in shop.items]) - seen["backlog"]
    for line in sorted(shop.bom, key=lambda line: shop.levels[index[line.parent]]):
        parent = index[line.parent]
        issued[index[line.component]] += line.need * (issued if shop.items[parent].phantom else started)[parent]
    made = (started - seen["wip"]) * [1 - item.scrap for item in shop.items]
    is_real = [not item.phantom for item in shop.items]
    np.testing.assert_allclose((made - issued)[is_real], seen["stock"][is_real], atol=1e-4)


@pytest.mark.parametrize(
    ("snapshot", "message"),
    [
        ({"period": 1}, "must be a Snapshot"),
        (Snapshot(stock={"1000": 1}), "unknown item '1000'"),
        (Snapshot(stock={"100": -1}), "stock of '100'"),
        (Snapshot(period=200), "periods must be above"),
        (Snapshot(backlog=(LateOrder("100", np.nan),)), "late order"),
        (Snapshot(lots=(OpenLot("100", 5, 1, "held"),)), "cannot be held"),
        (Snapshot(lots=(OpenLot("100", 5, 1, "running"),) * 2), "at most one running lot"),
        (Snapshot(forecast={"100": (0, 1)}), "has customers"),
    ],
)
def test_a_bad_snapshot_is_refused(snapshot, message):
    with pytest.raises(InputError, match=message):
        ShopEnv(demand=Forecasts()).reset(options={"snapshot": snapshot})


@pytest.mark.parametrize(("change", "message"), [({"format_version": 9}, "upgrade"), ({"lots": 3}, "damaged")])
def test_a_bad_file_is_refused(change, message, tmp_path):
    Snapshot().save(path := tmp_path / "now.json")
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | change), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        Snapshot.load(path)
