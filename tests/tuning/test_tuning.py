from dataclasses import replace

import pandas as pd
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.catalog import PolicySpec, policy_spec
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.seeds import TEST_SEEDS, TUNING_SEED
from cfmrp_baselines.tuning import tune
from cfmrp_baselines.tuning.automatic import tuned_settings
from cfmrp_baselines.tuning.race import Race
from cfmrp_baselines.tuning.search import PAPER_GRID, search_items, search_levels

from cfmrp_env import Forecasts, History, InputError, Scenario, ps1

SHORT = Scenario(demand=Forecasts(0.75, 0.1), periods=40)
QUICK = {"tuning_replications": 3, "replications": 2, "warmup": 10, "workers": 1}


def test_the_papers_grid_is_chosen_on_one_seed_and_reported_on_another():
    tuning = tune("mrp", SHORT, widen=False, **QUICK)
    grid, final = (tuning.trials[tuning.trials["stage"] == stage] for stage in ("grid", "final"))
    assert len(grid) == 63
    assert final["replications"].tolist() == [6] * 8 + [12] * 4 + [24] * 2
    winner = final.loc[final["total_cost"][-2:].idxmin()]
    assert tuning.settings == winner[list(PAPER_GRID)].to_dict()

    def again(seed, count):
        return evaluate("mrp", SHORT, replications=count, warmup=10, seed=seed, **tuning.settings)

    assert winner["total_cost"] == pytest.approx(again(TUNING_SEED, 24)["total_cost"].mean())
    pd.testing.assert_frame_equal(tuning.results, again(0, 2))


def test_a_race_drops_a_setting_that_was_lucky_in_its_first_replications():
    costs = {1: [1, 1, 1, 100], 2: [5] * 4, 3: [9] * 4}
    race = Race(lambda policy, first, count: costs[policy.settings["fop"]][first : first + count], 1, 2, 4)
    leaders = race.leaders("grid", policy_spec("mrp"), [{"fop": fop} for fop in costs])
    assert (leaders, race.winner(policy_spec("mrp"), leaders)) == ([{"fop": 1}, {"fop": 2}], {"fop": 2})
    assert race.replications == 4 + 4 + 1


def test_a_range_whose_edge_wins_is_widened():
    narrow, wide = (
        tune("mrp", SHORT, grid={"safety_stock": [0.0, 0.1]}, widen=widen, **QUICK) for widen in (None, True)
    )
    assert narrow.settings == {"safety_stock": 0.1} and "a wider grid" in narrow.notes[0]
    assert wide.settings["safety_stock"] > 0.1 and not wide.notes


def test_a_given_setting_is_not_tuned_and_a_class_can_be():
    tuning = tune(MrpPlanner, SHORT, fop=2, widen=False, **QUICK)
    assert (set(tuning.settings), tuning.policy.settings["fop"]) == ({"safety_stock", "lead_time"}, 2)


def test_the_search_gains_on_the_grid_and_repeats_itself():
    grid = {"safety_stock": [0.0, 1.2], "lead_time": [1, 3]}
    first, second = (tune("mrp", SHORT, method="item", grid=grid, trials=12, **QUICK) for _ in range(2))
    lowest = first.trials.query("replications == 12").groupby("stage")["total_cost"].min()
    assert lowest["item"] <= lowest["level"] < lowest["final"]
    assert first.settings == second.settings


def test_the_search_finds_a_known_optimum_per_level():
    def cost(settings):
        distances = zip([*settings["safety_stock"], *settings["lead_time"]], [0.9, 0.1, 3, 1], strict=True)
        return sum(abs(value - best) for value, best in distances)

    grid = {name: PAPER_GRID[name] for name in ("safety_stock", "lead_time")}
    found = search_levels(cost, ps1(), {"safety_stock": 0.4, "lead_time": 2}, grid, trials=80, seed=0)
    assert found["lead_time"] == [3, 1]
    assert found["safety_stock"] == pytest.approx([0.9, 0.1], abs=0.1)


def test_an_items_own_value_is_left_alone():
    shop = ps1()
    shop = replace(shop, items=[replace(item, fop=2) if item.name == "100" else item for item in shop.items])
    found = search_items(lambda settings: -sum(settings["fop"].values()), shop, {"fop": [1, 1]}, {"fop": [1, 3]}, 40, 0)
    assert found["fop"] == dict.fromkeys(["101", "102", "103", "200", "201"], 3)
    notes = tune("mrp", replace(SHORT, shop=shop), grid={"fop": [1, 2]}, **QUICK).notes
    assert "1 of 6 items have a fop of their own" in notes[0]


def test_screening_keeps_the_segments_and_reports_the_exact_planner():
    tuning = tune("cf_low", SHORT, screen=True, grid={"safety_stock": [0.0, 0.4, 1.2]}, finalists=2, **QUICK)
    assert tuning.trials["policy"].tolist() == ["cf_fifo"] * 7 + ["cf_low"] * 2
    terms = {"warmup": 10, "workers": 1}
    segments = tuning.policy.settings["segments"]
    screened = evaluate("cf_fifo", SHORT, replications=3, seed=TUNING_SEED, segments=segments, **terms)
    assert tuning.trials["total_cost"][0] == pytest.approx(screened["total_cost"].mean())
    pd.testing.assert_frame_equal(tuning.results, evaluate("cf_low", SHORT, replications=2, **terms, **tuning.settings))


def test_tuning_never_sees_the_reported_half_of_a_replay():
    def tuned(late):
        history = History({str(item): [30, 60] * 10 + [late] * 20 for item in range(100, 104)})
        return tune("mrp", Scenario(demand=history), grid={"safety_stock": [0.0, 0.4]}, **QUICK)

    calm, busy = tuned(10), tuned(70)
    pd.testing.assert_frame_equal(calm.trials, busy.trials)
    assert calm.warmup == 20
    assert calm.results["total_cost"][0] < busy.results["total_cost"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tuning_seed": TEST_SEEDS[0]}, "outside the test seeds"),
        ({"seed": TEST_SEEDS[-1]}, "outside the test seeds"),
        ({"seed": TUNING_SEED}, "must differ"),
        ({"method": "best"}, "grid, level, item"),
        ({"grid": {"fop": [1, 0]}}, "fop must be"),
        ({"grid": {"fop": 2}}, "must be a list"),
        ({"grid": {"fob": [1]}}, "fob"),
        ({"grid": {"fop": [1, 2]}, "fop": 1}, "either a grid or a value"),
        ({"grid": {"pull_in": [False, True]}, "method": "level"}, "plain numbers"),
        ({"screen": True}, "clearing-function planner"),
        ({"policy": "random"}, "nothing to tune"),
        ({"policy": MrpPlanner(ps1())}, "not an object"),
        ({"warmup": 200}, "warmup must be below"),
        ({"replications": -1}, "replications must be"),
    ],
)
def test_bad_input_is_refused_before_any_trial(arguments, message):
    with pytest.raises(InputError, match=message):
        tune(**arguments, on_trial=lambda trial: pytest.fail("a trial ran"))


def test_a_factory_may_say_that_it_is_slow():
    def factory(shop, fop):
        return MrpPlanner(shop, fop=fop)

    factory.is_slow = True
    found = tune(factory, Scenario(periods=5), grid={"fop": [1]}, warmup=0, replications=0, workers=1)
    assert found.trials["replications"].tolist() == [2]


def test_an_option_that_is_left_alone_keeps_the_default_of_a_class():
    terms = {"warmup": 0, "workers": 1, "tuning_replications": 1, "final_replications": 1}
    ranges = {"order_quantity": None, "fop": None, "lead_time": None}
    found = tuned_settings(PolicySpec("own", MrpPlanner), Scenario(periods=5), ranges=ranges, **terms)
    assert found.keys() == {"safety_stock", "pull_in", "separate_past_due"}
