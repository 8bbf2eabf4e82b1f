import numpy as np
import pytest
from cfmrp_baselines import evaluate, tune
from cfmrp_baselines.tuning import LeastStock

from cfmrp_env import Forecasts, InputError, Scenario, ps1, random_scenario

SCENARIO, STOCKS = Scenario(ps1(0.7), Forecasts(0.3, 0.3), periods=100), [0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.5]
TERMS = {"grid": {"safety_stock": STOCKS}, "tuning_replications": 8, "final_replications": 8, "replications": 2}


@pytest.mark.parametrize("target", [0.6, 0.9, 0.98])
def test_the_least_safety_stock_that_meets_the_service_level_wins(target):
    tables = {stock: evaluate("mrp", SCENARIO, seed=1000, replications=8, safety_stock=stock) for stock in STOCKS}
    least = min(stock for stock, table in tables.items() if table["service_level"].mean() >= target)
    assert tune("mrp", SCENARIO, objective=LeastStock(target), **TERMS).settings == {"safety_stock": least}


def test_a_service_level_out_of_reach_is_said_to_be_missed():
    found = tune("mrp", SCENARIO, objective=LeastStock(0.99), **TERMS | {"grid": {"safety_stock": [0, 0.2]}})
    assert found.settings == {"safety_stock": 0.2}
    assert "misses the target of 99.0%" in found.notes[-1]


def test_an_objective_also_guides_the_search_per_item():
    def most_stock(table):
        return -table["fgi_cost"].mean()

    terms = TERMS | {"grid": {"safety_stock": [0.0, 1.0]}, "method": "item", "trials": 12}
    by_cost, by_stock = (tune("mrp", SCENARIO, objective=each, **terms).results for each in (None, most_stock))
    assert most_stock(by_stock) < most_stock(by_cost)


@pytest.mark.parametrize("objective", [0.95, LeastStock, lambda table: np.nan, lambda table: table["total_cost"]])
def test_a_bad_objective_is_refused(objective):
    with pytest.raises(InputError, match="objective must"):
        tune("mrp", SCENARIO, objective=objective, **TERMS)


def test_shops_of_any_size_are_tuned_together_but_not_per_item():
    assert len(tune("mrp", random_scenario, **TERMS).results) == 2
    with pytest.raises(InputError, match="method=level needs the same items in each run"):
        tune("mrp", random_scenario, method="level", **TERMS)
