"""What all methods that train the v2 network have in common, and what each adds."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines import evaluate, suite, train
from cfmrp_baselines.agents.curriculum import any_scenario
from cfmrp_baselines.agents.fitting import Perceptron, random_weights
from cfmrp_baselines.agents.imitation import ImitationLearner
from cfmrp_baselines.agents.network import NetworkAgent, shapes_of
from cfmrp_baselines.agents.pairs import Pairs
from cfmrp_baselines.agents.saved import read_agent
from cfmrp_baselines.agents.twins import TwinsLearner, answers_for

from cfmrp_env import BomLine, Forecasts, InputError, Item, Machine, Scenario, Shop, ShopEnv, ps1

PS1 = Scenario(ps1(0.8), Forecasts(0.75, 0.25))
SMALL = {
    "twins": {"item_periods": 20_000, "item_envs": 128},
    "imitation": {"teacher": "mrp", "periods": 200},
    "ppo": {"periods": 512, "shops": 8, "batch_size": 512},
    "es": {"generations": 2, "population": 4, "item_periods": 500},
}


def some_weights(seed=0):
    generator = np.random.default_rng(seed)
    return {name: generator.normal(0, 0.1, shape).astype("f") for name, shape in NetworkAgent.shapes([9, 7]).items()}


def finished(learner, workers=1):
    for _ in range(learner.rounds):
        learner.advance(workers)
    return learner.agent()


def cost(policy, scenario):
    return evaluate(policy, scenario, replications=20)["total_cost"].mean()


def test_the_compiled_agent_is_the_numpy_network_in_the_env():
    scenario, weights = replace(suite()["assembly"].scenario, periods=5), some_weights()
    agent, network = NetworkAgent(scenario.shop, weights), Perceptron(weights)
    env = ShopEnv(scenario, action_mode="levels", observation_mode="positions_graph")
    seen, total = env.reset(seed=0)[0], 0
    for _ in range(5):
        seen, reward, *_ = env.step((network.signals(seen["features"])[-1] * agent.used).ravel())
        total -= reward / 5
    assert evaluate(agent, scenario, replications=1, warmup=0)["total_cost"][0] == pytest.approx(total, rel=1e-4)


def test_the_perceptron_fits_correlated_inputs():
    generator = np.random.default_rng(0)
    inputs = (generator.normal(size=(256, 1)) + 0.05 * generator.normal(size=(256, 2))).astype("f")
    targets, network = 20 * abs(np.diff(inputs)), Perceptron(random_weights(shapes_of([2, 32, 1]), generator), 4)
    for step in range(600):
        network.fit(inputs, targets, 0.03 * (1 - step / 600))
    assert np.std(network.signals(inputs)[-1] - targets) < 0.1 * targets.std()


def test_twins_differ_by_the_noise_alone():
    pairs = Pairs(PS1, weights := some_weights(), count=2, periods=8, seed=0)
    noise = np.random.default_rng(0).normal(size=(2, 8, 6, 6))
    first, second, *_ = pairs.play(weights, noise).costs[:, 1:].copy()
    assert (first != second).any()
    first, second, other, _ = pairs.play(weights, 0 * noise).costs[:, 1:]
    assert (first == second).all() and (first != other).any()


def test_an_item_answers_for_the_costs_that_it_can_change():
    items = [Item(name, machine, mean_demand=1) for name, machine in zip("abcdef", "mnompq", strict=True)]
    shop = Shop([*map(Machine, "mnopq")], items, [BomLine("a", "b"), BomLine("b", "c"), BomLine("e", "b")])
    named = ["".join(np.array([*"abcdef"])[row > 0]) for row in answers_for(shop).toarray()]
    assert named == ["abcde", "abce", "abce", "ad", "abce", "f"]


def test_twins_come_close_to_a_known_optimum():
    case = suite()["lost-sales-long"]
    learner = TwinsLearner(case.scenario, 0, item_periods=500_000, hidden=[32], item_envs=256)
    untrained, optimal = learner.agent(), cost("optimal", case.scenario)
    assert cost(finished(learner).policy, case.scenario) < 1.03 * optimal < cost(untrained.policy, case.scenario)


def test_twins_keep_their_budget_where_one_pair_has_more_items_than_item_envs():
    learner = TwinsLearner(PS1, 0, item_periods=7_680, item_envs=8)
    finished(learner)
    assert learner.periods * len(PS1.shop.items) == 7_680


def test_a_clone_comes_close_to_its_teacher():
    case = suite()["chain-poisson"]
    teacher = case.planner("base_stock")
    learner = ImitationLearner(case.scenario, 0, "base_stock", teacher.settings, periods=2_000)
    untrained, own = learner.agent(), cost(teacher, case.scenario)
    assert cost(finished(learner).policy, case.scenario) < 1.05 * own < cost(untrained.policy, case.scenario)


def test_a_clone_does_not_fall_a_hair_short_of_a_teacher_without_safety_stock():
    case = suite()["ps1-busy"]
    teacher = case.planner("mrp")
    assert teacher.settings["safety_stock"] == 0
    clone = finished(ImitationLearner(case.scenario, 0, "mrp", teacher.settings, periods=8_000))
    assert cost(clone.policy, case.scenario) < 1.15 * cost(teacher, case.scenario)


@pytest.mark.parametrize("random_shops", [0, 3])
@pytest.mark.parametrize(("make", "name"), [(TwinsLearner, "twins"), (ImitationLearner, "imitation")])
def test_neither_a_pickle_nor_the_workers_change_the_agent(make, name, random_shops):
    unbroken, broken = (make(PS1, 0, random_shops=random_shops, **SMALL[name]) for _ in "ab")
    for _ in range(broken.rounds):
        broken = pickle.loads(pickle.dumps(broken))
        broken.advance(2)
    for key, array in finished(unbroken).weights.items():
        np.testing.assert_array_equal(broken.agent().weights[key], array)


def test_each_method_goes_on_from_a_clone(tmp_path):
    pytest.importorskip("stable_baselines3")
    terms = {"validation": {"times": 1, "replications": 2, "baselines": False}, "workers": 1}
    clone = train("imitation", PS1, folder=tmp_path / "clone", hidden=[8], **terms, **SMALL["imitation"])
    untrained, cloned = clone.curve["validation_cost"]
    assert untrained < cloned == clone.validation_cost  # untuned MRP is a dear teacher, but it is the teacher
    with pytest.warns(UserWarning, match="agent.hidden is not used"):
        train("twins", PS1, folder=tmp_path / "wider", start=clone.path, hidden=[9], **terms, **SMALL["twins"])
    for name, settings in SMALL.items():
        trained = train(name, PS1, folder=tmp_path / name, start=clone.path, **terms, **settings)
        first, last = trained.curve["validation_cost"]
        assert last != first == pytest.approx(clone.validation_cost)
        agent = read_agent(trained.path)
        assert (agent.kind, agent.hidden, len(agent.training)) == ("levels", [8], 2)


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (TwinsLearner, {"start": "generalist"}, "is shared; agent=imitation makes one"),
        (TwinsLearner, {"start": "nobody"}, "a saved agent's folder or one of"),
        (TwinsLearner, {"noise": 0}, "noise must be"),
        (TwinsLearner, {"periods_apart": 1000}, "periods_apart must be"),
        (ImitationLearner, {"teacher": 5}, "teacher must be"),
        (ImitationLearner, {"teacher": "???"}, "teacher must be"),
        (ImitationLearner, {"teacher": "mrp", "teacher_settings": {"fop": {"100": 2}}, "random_shops": 1}, "'100'"),
        (ImitationLearner, {"teacher": "mpr"}, "mrp"),
        (ImitationLearner, {"teacher": "mrp", "teacher_settings": {"safety": 1}}, "safety"),
    ],
)
def test_bad_settings_are_refused_at_once(make, settings, message):
    with pytest.raises(InputError, match=message):
        make(PS1, 0, **settings)


def test_the_curriculum_has_every_kind_of_problem_and_no_case_of_the_suite():
    generator = np.random.default_rng(0)
    drawn = [any_scenario(generator) for _ in range(150)]
    textbooks = [each.shop for each in drawn if each.shop.name == "textbook"]
    assert {(bool(shop.machines), bool(shop.bom)) for shop in textbooks} == {(a, b) for a in (0, 1) for b in (0, 1)}
    assert {"PS1", "PS2"} < {each.shop.name for each in drawn}
    assert not {each.shop.items for each in drawn} & {case.scenario.shop.items for case in suite().values()}
