import numpy as np
import pytest
from cfmrp_baselines.agents.es import EsLearner
from cfmrp_baselines.agents.guided import GuidedEvolution, first_weights
from cfmrp_baselines.agents.saved import SavedAgent
from cfmrp_baselines.agents.trials import Trial
from cfmrp_baselines.training.checkpoint import run_key

from cfmrp_env import Forecasts, InputError, Scenario, ps1

EASY = Scenario(ps1(utilization=0.8), Forecasts(alpha=0.5))  # the zero action costs a third less than MRP
HARD = Scenario(ps1(utilization=0.9), Forecasts(alpha=0))  # lot for lot is all that it takes


@pytest.fixture
def met(monkeypatch):
    """The scenarios of all trials, in order."""
    scenarios = []

    class Recorded(Trial):
        def __init__(self, scenario, *arguments):
            scenarios.append(scenario)
            super().__init__(scenario, *arguments)

    monkeypatch.setattr("cfmrp_baselines.agents.guided.Trial", Recorded)
    return scenarios


@pytest.mark.parametrize(("hard_shops", "returned"), [(0, 0), (2, 2)])
def test_only_shops_where_mrp_keeps_up_return(met, hard_shops, returned):
    generations = iter([[EASY] * 2 + [HARD] * 5 + [EASY], [EASY] * 8])
    start = SavedAgent("shared", first_weights([8], np.random.default_rng(0)))
    evolution = GuidedEvolution(lambda _: next(generations), start, 2, population=4, hard_shops=hard_shops)
    evolution.step()
    evolution.step()
    assert met[8:] == [HARD] * returned + [EASY] * (8 - returned)


def test_some_of_the_random_shops_can_be_the_papers(met):
    EsLearner(EASY, 0, 1, random_shops=5, paper_shops=3, population=4, item_periods=1).advance(workers=1)
    assert [each.shop.name in ("PS1", "PS2") for each in met] == [False] * 2 + [True] * 3
    assert len({each.demand.alpha for each in met[2:]}) == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"paper_shops": 1}, "may add up to random_shops, 0, got 1"),
        ({"random_shops": 4, "paper_shops": 2, "hard_shops": 3}, "may add up to random_shops, 4, got 5"),
        ({"random_shops": 4, "hard_shops": 1, "kind": "itemwise"}, "hard_shops must be 0"),
        ({"patterns": 4, "learning_rate": 0.1, "kind": "itemwise"}, "patterns and learning_rate must be null"),
    ],
)
def test_settings_that_would_not_be_used_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        EsLearner(EASY, 0, 1, **settings)


def after_a_generation(**settings):
    learner = EsLearner(HARD, 0, 1, start="generalist", population=4, item_periods=1, **settings)
    before = learner.agent().weights["weight_0"]
    learner.advance(workers=1)
    return learner.agent().weights["weight_0"] - before


@pytest.mark.parametrize(("random_shops", "patterns"), [(0, 24), (2, 8)])
def test_one_shop_is_nudged_along_more_patterns_than_random_shops(random_shops, patterns):
    usual, same, other = (after_a_generation(random_shops=random_shops, patterns=n) for n in (None, patterns, 3))
    assert (usual == same).all()
    assert (usual != other).any()


def test_the_learning_rate_scales_the_fit():
    fast, slow = (np.abs(after_a_generation(learning_rate=rate)).max() for rate in (1e-5, 1e-6))
    assert fast == pytest.approx(10 * slow, rel=0.2)


def test_runs_from_one_saved_agent_have_one_key_so_that_they_resume():
    keys = {run_key(EsLearner(EASY, 0, 1, start="generalist"), EASY, 0, {}) for _ in range(10)}
    assert len(keys) == 1
