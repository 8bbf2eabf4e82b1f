"""What must hold of the planners in any generated shop."""

from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines import evaluate

from cfmrp_env import Scenario, random_scenario
from cfmrp_env.instances import FEATURES, plant_world

SCENARIOS = {seed: random_scenario(np.random.default_rng(seed), FEATURES) for seed in range(12)}
SCENARIOS |= {seed: random_scenario(np.random.default_rng(seed), None) for seed in range(100, 112)}
SCENARIOS["job_shop"] = Scenario(*plant_world("job_shop"))


def costs(policy, scenario, **settings):
    """Over a run, and over one that is ten times as long."""
    runs = (replace(scenario, periods=periods) for periods in (400, 4_000))
    return [evaluate(policy, run, replications=2, workers=1, **settings)["total_cost"].mean() for run in runs]


def runs_away(policy, scenario, **settings):
    (mrp_short, mrp_long), (short, long) = costs("mrp", scenario), costs(policy, scenario, **settings)
    return mrp_long < 2 * mrp_short and long > 3 * max(short, mrp_long)


@pytest.mark.parametrize("rule", ["conwip", "base_stock", "reorder_point"])
def test_no_rule_runs_away_where_mrp_is_stable(rule):
    assert [name for name, scenario in SCENARIOS.items() if runs_away(rule, scenario)] == []


def test_a_rule_that_runs_away_would_be_seen():
    assert runs_away("conwip", SCENARIOS["job_shop"], hold_past_due=True)


@pytest.mark.parametrize("policy", ["cf_fifo", "cf_ideal", "pretrained"])
@pytest.mark.parametrize("seed", [0, 1, 100, 101])
def test_the_other_compiled_policies_serve_customers(policy, seed):
    table = evaluate(policy, replace(SCENARIOS[seed], periods=25), replications=1, warmup=5)
    assert 0 < table["total_cost"][0] < np.inf and table["utilization"][0] > 0.1
