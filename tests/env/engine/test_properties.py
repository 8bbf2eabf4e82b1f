"""What must hold in any shop under any actions. Each seed gives one random shop, demand and sequence of actions."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cfmrp_env import ShopEnv

MODES = ("lots", "quantity", "lots", "lead_time")


def random_action(env, mode, rng):
    if mode != "lots":
        return env.action_space.sample()
    shape = env.action_space.shape
    lots = rng.uniform(0, 2, shape) * (env.shop.usage[:, None] + 1) * (rng.random(shape) < 0.2)
    return lots * np.isin(np.arange(shape[1]), [0, 1, 2, 5, shape[1] - 1])


def play(scenario, seed, mode, action_seed=0):
    env = ShopEnv(scenario, action_mode=mode, observation_mode="dict", trace=True)
    rng = np.random.default_rng([seed, action_seed])
    env.action_space.seed(seed + action_seed)
    first = env.reset(seed=seed)[0]
    steps = [env.step(random_action(env, mode, rng)) for _ in range(scenario.run_length)]
    lots = env.trace.lots()
    lots["i"] = lots["item"].map(env.shop.item_index).astype(int)
    return SimpleNamespace(
        env=env, shop=env.shop, scenario=scenario, seed=seed, steps=steps, lots=lots, end=scenario.run_length,
        seen={key: np.array([first[key], *(step[0][key] for step in steps)]) for key in first},
    )  # fmt: skip


@pytest.fixture(scope="module", params=range(24))
def run(request, random_scenario):
    return play(random_scenario(request.param), request.param, MODES[request.param % len(MODES)])


def per_item(run, weights):
    """The lots' quantities, weighted and summed by item."""
    return np.bincount(run.lots["i"], run.lots["quantity"] * weights, len(run.shop.items))


def bom_matrix(shop):
    needs = np.zeros((len(shop.items),) * 2)
    for line in shop.bom:
        parent, component = shop.item_index[line.parent], shop.item_index[line.component]
        needs[parent, component] = 0 if shop.items[component].always_there else line.quantity
    return needs


def entered_by(lots, time):
    """Lots that enter at their release do so after that time's observation."""
    return (lots["entered"] <= time) & (lots["released"] < time)


def test_material_is_conserved_against_the_orders_that_an_idle_shop_gets(run, orders_of):
    position, needs = run.seen["stock"] - run.seen["backlog"], bom_matrix(run.shop)
    sold = orders_of(run.scenario, run.seed)[1:].cumsum(axis=0)
    assert sold.any()
    for time in range(1, run.end + 1, 3):
        made, used = per_item(run, run.lots["end"] <= time), per_item(run, entered_by(run.lots, time)) @ needs
        assert_allclose(position[time], position[0] + made - used - sold[time - 1], atol=1e-4)


def test_the_observation_accounts_for_every_open_lot(run):
    lots, seen = run.lots, {key: value[-1] for key, value in run.seen.items()}
    is_open, waits = lots["end"].isna(), lots["entered"].isna()
    assert_allclose(seen["waiting"], per_item(run, waits))
    assert_allclose(seen["wip"], per_item(run, is_open & ~waits), atol=1e-6)
    assert_allclose(seen["owed"], seen["waiting"] @ bom_matrix(run.shop))
    for offset, receipts in enumerate(seen["receipts"].T):
        assert_allclose(receipts, per_item(run, is_open & ((lots["due"] - run.end).clip(lower=0) == offset)))


def test_nothing_is_negative_and_no_order_waits_that_stock_covers(run):
    assert all(step[0] in run.env.observation_space for step in run.steps)
    assert all((values >= 0).all() for values in run.seen.values())
    late = run.seen["backlog"] > 0
    assert (run.seen["stock"] < run.seen["oldest_order"])[late].all()
    assert (run.seen["oldest_order"] <= run.seen["backlog"]).all()
    assert (run.seen["processed"] <= run.seen["wip"] + 1e-6).all()


def test_no_lot_waits_that_has_its_components(run):
    needs = bom_matrix(run.shop)
    for lot in run.lots[run.lots["entered"].isna()].itertuples():
        assert (lot.quantity * needs[lot.i] > run.seen["stock"][-1]).any()


def test_a_machine_runs_one_lot_at_a_time_first_in_first_out_and_never_rests_before_a_queue(run):
    started = run.lots.dropna(subset=["machine", "started"]).fillna({"setup_end": run.end, "end": run.end})
    assert len(started)
    assert (np.diff(started[["released", "entered", "started", "setup_end", "end"]], axis=1) >= -1e-9).all()
    for _, lots in started.sort_values("started").groupby("machine"):
        assert lots["entered"].is_monotonic_increasing
        assert_allclose(lots["started"], np.maximum(lots["entered"], lots["end"].shift(fill_value=0)))


def test_costs_by_kind_sum_to_minus_the_reward(run):
    for _, reward, _, _, info in run.steps:
        assert len(info) == 5 and min(info.values()) >= 0
        assert sum(info.values()) == pytest.approx(-reward)


def test_costs_are_the_integrals_that_the_lots_and_orders_imply(run, orders_of):
    cost, lots, end_item = run.env.trace.periods().sum(), run.lots, run.shop.levels == 0
    since_entry, since_end = ((run.end - lots[column]).fillna(0) for column in ("entered", "end"))
    wip = per_item(run, since_entry - since_end) * run.shop.costs.wip
    assert_allclose([cost["wip_cost"], cost["component_wip_cost"]], [wip[end_item].sum(), wip[~end_item].sum()])

    sold = np.arange(run.end - 1, -1, -1) @ orders_of(run.scenario, run.seed)[1:]
    opening = (run.seen["stock"][0] - run.seen["backlog"][0]) * run.end
    position = opening + per_item(run, since_end) - per_item(run, since_entry) @ bom_matrix(run.shop) - sold
    stock_less_backlog = cost["fgi_cost"] / 2 + cost["component_stock_cost"] - cost["tardiness_cost"] / 38
    assert stock_less_backlog == pytest.approx(position.sum(), rel=1e-6)


def test_every_policy_sees_the_same_forecasts(run):
    other = play(run.scenario, run.seed, "lots", action_seed=1)
    assert_array_equal(other.seen["forecast"], run.seen["forecast"])
    assert not np.array_equal(other.seen["stock"], run.seen["stock"])


def test_a_longer_run_begins_like_a_shorter_one(run):
    short = play(replace(run.scenario, periods=8), run.seed, MODES[run.seed % len(MODES)])
    assert [step[1] for step in short.steps] == [step[1] for step in run.steps[:8]]
