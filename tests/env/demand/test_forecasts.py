import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from cfmrp_env import Forecasts, InputError, Item, Scenario, Shop, ShopEnv

X = 50.0
SHOP = Shop([], [Item(f"i{i}", None, lead_time=1, mean_demand=X) for i in range(40)])


def forecasts(demand, periods=30):
    """Time × item × offset."""
    env = ShopEnv(Scenario(SHOP, demand, periods), observation_mode="dict")
    seen = [env.reset(seed=0)[0], *(env.step(np.zeros(40))[0] for _ in range(periods))]
    return np.array([each["forecast"] for each in seen])


def offsets_of_updates(demand):
    """The offsets at which an order's forecast differs from what it was a period before."""
    seen = forecasts(demand)
    return (1 + np.flatnonzero((seen[1:, :, 1:-1] != seen[:-1, :, 2:]).any(axis=(0, 1)))).tolist()


@pytest.mark.parametrize(("alpha", "beta"), [(0.25, 0), (0.75, 0), (3, 0), (0, 0.75)])
def test_one_update_is_a_normal_truncated_to_the_forecast(orders_of, alpha, beta):
    orders = orders_of(Scenario(SHOP, Forecasts(alpha, beta), 500)).ravel()
    share = alpha + beta
    expected = stats.truncnorm(-1 / share, 1 / share, X, share * X)
    assert orders.min() > 0 and orders.max() < 2 * X  # a clip would leave orders on both bounds
    assert stats.kstest(orders, expected.cdf).pvalue > 0.001
    assert orders.mean() == pytest.approx(X, abs=3.5 * stats.sem(orders))


@pytest.mark.parametrize("demand", [Forecasts(0.75, 0.5), Forecasts(sigma=0.3)])
def test_several_updates_keep_the_mean_and_the_sign(orders_of, demand):
    orders = orders_of(Scenario(SHOP, demand, 500))
    assert orders.min() >= 0 and orders.max() > 2 * X
    assert orders.mean() == pytest.approx(X, abs=3.5 * stats.sem(orders, axis=None))


def test_orders_are_independent_across_time_items_and_replications(orders_of):
    scenario = Scenario(SHOP, Forecasts(), 300)
    orders = orders_of(scenario)
    others = [np.roll(orders, 1, 0), np.roll(orders, 1, 1), orders_of(scenario, 1), orders_of(scenario, 0, 1)]
    assert max(abs(np.corrcoef(orders.ravel(), other.ravel())[0, 1]) for other in others) < 0.035


def test_alpha_is_seen_from_nine_periods_out_and_beta_only_when_the_order_falls_due(orders_of):
    demand = Forecasts(0.75, 0.25)
    seen = forecasts(demand)
    assert offsets_of_updates(demand) == [9]
    assert (seen[:, :, 10:] == X).all() and not seen[:, :, 0].any()
    assert_array_equal(seen, forecasts(Forecasts(0.75, 0)))
    surprise = orders_of(Scenario(SHOP, demand, 30))[1:] - seen[:-1, :, 1]
    assert surprise.std() > 0.2 * X and (abs(surprise) <= seen[:-1, :, 1]).all()


def test_updates_before_the_run_are_the_same_updates_seen_a_period_earlier(orders_of):
    early = Forecasts(0.75, 0.25, updates_before_run=True)
    orders = orders_of(Scenario(SHOP, early, 30))
    assert offsets_of_updates(early) == [1, 10]
    assert_allclose(forecasts(early)[:-1, :, 1], orders[1:])
    assert_allclose(orders, orders_of(Scenario(SHOP, Forecasts(0.75, 0.25), 30)))


def test_one_sigma_updates_in_every_period():
    assert offsets_of_updates(Forecasts(sigma=0.1)) == list(range(1, 10))


@pytest.mark.parametrize("gamma", [2, 5, 10])
def test_no_forecast_reveals_an_update_that_has_yet_to_arrive(gamma):
    sigma = np.full(10, 0.1)
    before = forecasts(Forecasts(sigma=sigma))
    sigma[gamma - 1] = 0.3
    after = forecasts(Forecasts(sigma=sigma))
    assert_array_equal(after[:, :, gamma:], before[:, :, gamma:])
    assert (after[:, :, gamma - 1] != before[:, :, gamma - 1]).all()


def test_an_item_that_a_mapping_leaves_out_gets_no_update():
    varies = forecasts(Forecasts(alpha={"i3": 0.5}))[:, :, 1].std(axis=0) > 0
    assert np.flatnonzero(varies).tolist() == [3]


def test_the_observation_states_the_size_of_the_updates():
    seen, _ = ShopEnv(shop=SHOP, alpha=0.4, beta=0.3, observation_mode="dict").reset(seed=0)
    assert_allclose([seen["order_std"][0], seen["next_order_std"][0]], [0.5 * X, 0.3 * X])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpha": -0.1}, "alpha must be a finite number of at least 0 .* got -0.1"),
        ({"beta": float("nan")}, "beta must be .* got nan"),
        ({"alpha": {"i1": "much"}}, "alpha of item 'i1' .* got 'much'"),
        ({"alpha": {"j1": 0.1}}, "unknown item 'j1' .nearest: 'i1'"),
        ({"sigma": [0.1, 0.2]}, "a list of 10, got 2"),
        ({"updates_before_run": "no"}, "true or false, got 'no'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ShopEnv(shop=SHOP, demand=Forecasts(**settings))
