import numpy as np
import pandas as pd
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.evaluation.statistics import (
    backlog_grows,
    estimate,
    median,
    paired_difference,
    replicate_until,
    worst_tenth,
)

from cfmrp_env import InputError, Scenario, ps1


def costs(values, **columns):
    return pd.DataFrame({"replication": range(len(values)), "total_cost": values} | columns)


def test_the_interval_is_students():
    found = estimate([1, 2, 3, 4, np.nan])
    assert found == pytest.approx((2.5, 3.182446 * np.std([1, 2, 3, 4], ddof=1) / 2, 4))
    assert f"{found:+.2f}" == "+2.50 ± 2.05"


def test_one_value_has_no_interval_and_no_verdict():
    assert (str(estimate([7])), estimate([7]).verdict, str(estimate([]))) == ("7.0", "no clear difference", "–")


def test_pairing_finds_a_small_difference_under_much_noise():
    noise = np.random.default_rng(0).exponential(1000, 30)
    cheap, dear = costs(noise), costs(noise + 5 + np.arange(30) % 2)
    shuffled = dear.sample(frac=1, random_state=0)
    assert paired_difference(shuffled, cheap).mean == pytest.approx(5.5)
    assert paired_difference(shuffled, cheap).verdict == "higher"
    assert paired_difference(cheap[:10], dear).verdict == "lower"
    assert paired_difference(costs(noise[::-1]), cheap).verdict == "no clear difference"


@pytest.mark.parametrize(
    ("other", "message"),
    [(costs([1, 2], seed=1), "share none"), (pd.concat([costs([1, 2], seed=0)] * 2), "one row per replication")],
)
def test_only_the_same_demand_is_paired(other, message):
    with pytest.raises(InputError, match=message):
        paired_difference(costs([1, 2], seed=0), other)


def test_the_tail():
    assert (median(range(1, 21)), worst_tenth(range(1, 21)), worst_tenth([3, 9, 1])) == (10.5, 19.5, 9)


@pytest.mark.parametrize(("utilization", "grows"), [(0.8, False), (0.9, False), (1.05, True)])
@pytest.mark.parametrize("replications", [10, 100])
def test_an_overloaded_shop_is_flagged(utilization, grows, replications):
    assert backlog_grows(evaluate("mrp", Scenario(ps1(utilization)), replications=replications, workers=1)) is grows


def test_replicating_stops_at_the_precision_or_the_limit():
    values = np.random.default_rng(0).normal(100, 20, 1000)
    narrow = replicate_until(lambda n: costs(values[:n]), 0.03)
    assert estimate(narrow["total_cost"]).half_width <= 3 < estimate(values[: len(narrow) // 2]).half_width
    assert len(replicate_until(lambda n: costs(values[:n]), 1e-6, max_replications=50)) == 50


def test_a_few_replications_that_run_away_raise_the_flag():
    stable = pd.DataFrame({"total_cost": [1000.0, 1100] * 4, "tardiness_rise": [50.0, -60] * 4})
    away = pd.DataFrame({"total_cost": [4e5, 5e5], "tardiness_rise": [7e5, 9e5]})
    assert backlog_grows(pd.concat([stable, away]))
    assert not backlog_grows(pd.concat([stable, away.assign(tardiness_rise=[7e5, -9e5])]))  # one has recovered
