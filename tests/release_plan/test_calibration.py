"""A plan's probabilities against runs in which MRP plans anew each period, on other seeds."""

from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import BomLine, DemandProcess, Item, Machine, Scenario, Shop, ShopEnv
from cfmrp_env.plant import Plant
from cfmrp_env.plant.plant import Facts

PERIODS, RUNS, PLANTS = 14, 150, 8


class AroundTheForecast(DemandProcess):
    """An order is its forecast times a lognormal factor, which shows only as it falls due."""

    def __init__(self, forecasts, cv):
        self.forecasts, self.spread = np.pad(forecasts, [(0, 0), (0, 60)]), np.sqrt(np.log1p(cv**2))

    def first_state(self, shop, generator):
        return generator.lognormal(-(self.spread**2) / 2, self.spread, len(shop.items))

    def next_state(self, shop, state, generator):
        return self.first_state(shop, generator)

    def forecast(self, shop, state, period):
        ahead = self.forecasts[:, period : period + 30].copy()
        ahead[:, 0] *= state
        return ahead

    def uncertainty(self, shop):
        return np.zeros((2, len(shop.items)))


def plant_with(risk, seed):
    """Two products share a machine and a bought part."""
    rng = np.random.default_rng(seed)
    breakdowns = {"mtbf": 1_500, "mttr": 150} if risk in ("machines", "all") else {}
    times = {"setup_time": 40, "setup_cv": 0.5 * bool(breakdowns), "unit_time_cv": 0.1 * bool(breakdowns)}
    cv, delay = 0.25 * (risk in ("forecast", "all")), 0.25 * (risk in ("suppliers", "all"))
    stocks = rng.uniform(0, 25, 2) * bool(cv)
    items = [
        Item(name, "press", rng.uniform(4, 7), mean_demand=50, on_hand=60 + stock, safety_stock=stock, **times)
        for name, stock in zip("ab", stocks, strict=True)
    ]
    spare = rng.choice([0, 60, 120])
    items.append(Item("part", lead_time=3, lead_time_cv=delay, on_hand=330 + spare, safety_stock=spare))
    shop = Shop([Machine("press", 1_000, **breakdowns)], items, [BomLine(name, "part") for name in "ab"])
    forecasts = np.vstack([rng.uniform(35, 65, (2, PERIODS)), np.zeros(PERIODS)])
    if cv:
        plant = Plant(shop, dict(zip("ab", map(tuple, forecasts), strict=False)), customer_orders=())
        return replace(plant, facts=dict.fromkeys("ab", Facts(forecast_cv=cv))), AroundTheForecast(forecasts, cv)
    return Plant(shop, dict(zip("ab", map(tuple, forecasts), strict=False))), AroundTheForecast(forecasts, 0)


def promised_and_kept(risk, seed):
    plant, demand = plant_with(risk, seed)
    planner, kept = MrpPlanner(plant.shop, pull_in=True), np.zeros((PERIODS, 2))
    promises = plan_releases(plant, planner, runs=400).promises()
    env = ShopEnv(Scenario(plant.shop, demand, PERIODS), action_mode="lots", observation_mode="dict")
    for run in range(RUNS):
        seen = env.reset(seed=1_000 * (seed + 1) + run)[0]
        for period in range(PERIODS):
            kept[period] += seen["backlog"][:2] == 0
            seen = env.step(planner.predict(seen)[0])[0]
    return promises["on_time_probability"].to_numpy(), kept.ravel() / RUNS


@pytest.mark.parametrize("risk", ["machines", "suppliers", "forecast", "all"])
def test_of_the_orders_given_80_percent_about_80_percent_are_on_time(risk):
    promised, kept = np.hstack([promised_and_kept(risk, seed) for seed in range(PLANTS)])
    for low, high in (0, 0.7), (0.7, 0.9), (0.9, 1):
        chosen = (promised > low) & (promised <= high)
        assert chosen.sum() > 20 or (risk, low) == ("machines", 0)
        assert not chosen.any() or kept[chosen].mean() == pytest.approx(promised[chosen].mean(), abs=0.05)
