import numpy as np
import pytest

from cfmrp_env import Forecasts, InputError, Scenario, ShopEnv, ps1
from cfmrp_env.engine.simulation import Simulation

X = ps1().mean_demand[0]


def ratios(demand, periods, offset=0, replications=1):
    """Replications × periods × end items, as shares of x."""
    run = Simulation(Scenario(demand=demand))
    return np.array([run.orders(0, n, periods, offset)[:, :4] for n in range(replications)]) / X


def test_a_season_scales_the_mean_and_the_spread_and_the_forecasts_know_it():
    season = [0.5, 0.0, 1.0, 2.5]
    demand = Forecasts(0.2, 0.1, season=season)
    by_phase = ratios(demand, 8000).reshape(-1, 4, 4)
    assert by_phase.mean(axis=(0, 2)) == pytest.approx(season, rel=0.01)
    assert by_phase.std(axis=(0, 2)) == pytest.approx(np.multiply(season, np.hypot(0.2, 0.1)), rel=0.03)
    assert ratios(demand, 40, offset=15)[0, 16:, 0] == pytest.approx(season * 6)


def test_a_trend_adds_its_share_in_each_period_and_ends_at_zero():
    means = ratios(Forecasts(0.3, trend={"100": 0.02, "101": -0.02}), 80, replications=300).mean(axis=0)
    for item, periods, slope in (0, 80, 0.02), (1, 50, -0.02), (2, 80, 0):
        fitted = np.polyfit(np.arange(periods), means[:periods, item], 1)
        assert fitted[0] == pytest.approx(slope, abs=5e-4) and fitted[1] == pytest.approx(1, abs=0.02)
    assert not means[50:, 1].any()


@pytest.mark.parametrize("bias", [0.25, -0.4])
def test_a_bias_changes_every_forecast_and_no_order(bias):
    plain, biased = Forecasts(0.5, 0.2), Forecasts(0.5, 0.2, bias=bias)
    np.testing.assert_allclose(ratios(biased, 3000), ratios(plain, 3000), atol=1e-9)
    for offset in 1, 9, 14:
        forecasts = ratios(biased, 3000, offset)[:, 1:]
        np.testing.assert_allclose(forecasts, (1 + bias) * ratios(plain, 3000, offset)[:, 1:], atol=1e-9)
        assert forecasts.mean() == pytest.approx(1 + bias, rel=0.015)


def test_a_run_goes_on_from_a_snapshot_in_its_season():
    scenario = Scenario(ps1(setup_cv=0), Forecasts(0.3, 0.2, season=[0.5, 1, 1.5], trend=-0.01, bias=0.1))
    env, other = ShopEnv(scenario), ShopEnv(scenario)
    env.reset(seed=0), [env.step(np.zeros(6)) for _ in range(5)]
    other.reset(seed=0, options={"snapshot": env.snapshot()})
    np.testing.assert_allclose(*([each.step(np.zeros(6))[1] for _ in range(40)] for each in (env, other)))


@pytest.mark.parametrize(
    "settings", [{"season": 2}, {"season": []}, {"season": [1, -1]}, {"trend": 5}, {"bias": -1}, {"bias": {"x": 0.1}}]
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        ShopEnv(demand=Forecasts(**settings))
