import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cfmrp_env import History, InputError, Item, Machine, Scenario, Shop, ShopEnv

SHOP = Shop([Machine("m")], [Item(name, "m", 1, 10, mean_demand=10) for name in "ab"])
SERIES = np.arange(1.0, 21)
ORDERS = {"a": SERIES, "b": 2 * SERIES}


def observations(history, mode="dict"):
    env = ShopEnv(Scenario(SHOP, history), observation_mode=mode)
    return [env.reset(seed=0)[0], *(env.step(np.zeros(2))[0] for _ in range(history.periods))]


@pytest.mark.parametrize("foresight", [0, 3, 100])
def test_a_replay_runs_through_the_history_once_whatever_the_seed(orders_of, foresight):
    scenario = Scenario(SHOP, History(ORDERS, foresight=foresight))
    assert scenario.run_length == 20
    for seed in 0, 1:
        assert_allclose(orders_of(scenario, seed)[:20].T, [SERIES, 2 * SERIES])


def test_a_planner_sees_the_orders_within_its_foresight_and_the_mean_beyond():
    seen = observations(History(ORDERS, foresight=2))
    assert seen[4]["forecast"][0, :5].tolist() == [0, 6, 7, 10, 10]
    assert seen[18]["forecast"][0, :4].tolist() == [0, 20, 10, 10]


@pytest.mark.parametrize("mode", ["flat", "dict"])
@pytest.mark.parametrize("foresight", [0, 4])
def test_no_observation_reveals_an_order_beyond_the_foresight(mode, foresight):
    # The same orders in another sequence, since `order_std` describes the history as a whole.
    other = {"a": np.r_[SERIES[:12], SERIES[:11:-1]], "b": 2 * SERIES}
    seen, other_seen = (observations(History(orders, foresight=foresight), mode) for orders in (ORDERS, other))
    np.testing.assert_equal(other_seen[: 12 - foresight], seen[: 12 - foresight])
    with pytest.raises(AssertionError):
        np.testing.assert_equal(other_seen[12 - foresight], seen[12 - foresight])


def test_resampling_strings_together_blocks_that_all_items_share(orders_of):
    scenario = Scenario(SHOP, History(ORDERS, mode="resample", block=4), periods=3999)
    orders = orders_of(scenario)
    assert_array_equal(orders[:, 1], 2 * orders[:, 0])
    assert (np.diff(orders[:, 0].reshape(-1, 4)) % 20 == 1).all()
    assert_allclose(np.bincount(orders[:, 0].astype(int))[1:], 200, rtol=0.25)
    assert not np.array_equal(orders_of(scenario, replication=1), orders)


def test_an_item_that_the_history_leaves_out_gets_no_orders(orders_of):
    assert not orders_of(Scenario(SHOP, History({"a": SERIES})))[:20, 1].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"orders": {}}, "one length"),
        ({"orders": [1, 2]}, "orders must be a mapping"),
        ({"orders": {"a": [1, 2], "b": [1]}}, r"one length .* got \[1, 2\]"),
        ({"orders": {"a": [1, -2]}}, "item 'a' in period 1 .* got -2"),
        ({"orders": {"a": [1, np.nan]}}, "in period 1 .* got nan"),
        ({"orders": {"a": 5}}, "a sequence of numbers"),
        ({"orders": {"c": [1]}}, "unknown item 'c'"),
        ({"mode": "loop"}, "replay, resample, got 'loop'"),
        ({"block": 0}, "block must be a whole number from 1"),
        ({"foresight": -1}, "foresight must be a whole number from 0"),
    ],
)
def test_a_bad_history_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ShopEnv(shop=SHOP, demand=History(**{"orders": ORDERS} | settings))


def test_a_replay_cannot_outlast_its_history():
    with pytest.raises(InputError, match="at most the history's 20, got 21"):
        Scenario(SHOP, History(ORDERS), periods=21)
