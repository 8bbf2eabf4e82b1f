import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from cfmrp_baselines.planners import MrpPlanner
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_equal

from cfmrp_env import Forecasts, InputError, ResetNeeded, Scenario, ShopEnv, ps1, ps2

IDS = [name for name in gym.registry if name.startswith("CFMRP") and "v2" not in name]  # see v2/ for the others
MODES = [(action, seen) for action in ("quantity", "lead_time", "lots") for seen in ("flat", "dict")]


def sample(env):
    action = env.action_space.sample()
    return action if action.ndim == 1 else action % 60 * (np.arange(action.shape[1]) == 1)


def rewards(env, policy, **reset):
    seen, result = env.reset(**reset)[0], []
    for _ in range(env.scenario.run_length):
        seen, reward, *_ = env.step(policy(seen))
        result.append(reward)
    return result


def test_the_papers_shops_are_registered():
    assert [gym.make(name).unwrapped.shop for name in ("CFMRP-PS1-v0", "CFMRP-PS2-v0")] == [ps1(), ps2()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", IDS)
def test_gymnasiums_checker_passes_with_no_warning(name):
    check_env(gym.make(name).unwrapped)


@pytest.mark.filterwarnings("error", "ignore:.*we recommend using a symmetric and normalized space")
@pytest.mark.parametrize(("action_mode", "observation_mode"), MODES)
def test_gymnasiums_checker_passes_in_every_mode(action_mode, observation_mode):
    env = gym.make("CFMRP-PS1-v0", action_mode=action_mode, observation_mode=observation_mode)
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("name", IDS)
def test_stable_baselines_checker_passes_with_no_warning(name, recwarn):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    recwarn.clear()
    checker.check_env(gym.make(name))
    assert not recwarn.list


def test_keywords_describe_the_scenario():
    env = gym.make("CFMRP-PS2-v0", utilization=0.8, setup_cv=1.2, alpha=0.25, beta=0.5, periods=7, horizon=30)
    assert env.unwrapped.scenario == Scenario(ps2(0.8, 1.2), Forecasts(0.25, 0.5), periods=7, horizon=30)


def test_a_run_ends_in_a_truncation_after_200_periods():
    env = gym.make("CFMRP-PS1-v0")
    with pytest.raises(ResetNeeded, match="has not begun"):
        env.step(np.zeros(6))
    env.reset(seed=0)
    assert [env.step(np.zeros(6))[2:4] for _ in range(200)] == [(False, False)] * 199 + [(False, True)]
    with pytest.raises(gym.error.ResetNeeded, match="has ended"):
        env.step(np.zeros(6))


def test_a_replication_depends_on_its_seed_and_number_alone(random_scenario):
    def run(env, **reset):
        return rewards(env, lambda _: np.zeros(env.action_space.shape), **reset)

    env = ShopEnv(random_scenario(0))
    first, second, third = run(env, seed=5), run(env), run(env)
    assert run(ShopEnv(random_scenario(0)), seed=5, options={"replication": 2}) == third
    assert run(env, seed=5) == first != second != run(env, seed=6)
    assert run(ShopEnv(periods=20)) != run(ShopEnv(periods=20))


@pytest.mark.parametrize("shop", ["ps1", "ps2"])
@pytest.mark.parametrize(
    ("mode", "value", "mrp", "equivalent"),
    [
        ("quantity", 0, {}, {}),
        ("quantity", 0, {"fop": 2, "lead_time": 2, "pull_in": True}, {}),
        ("quantity", 0, {"lead_time": 12}, {}),
        ("quantity", 0.25, {"safety_stock": 0.5}, {"safety_stock": 1}),
        ("quantity", -0.25, {"safety_stock": 0.5}, {"safety_stock": 0}),
        ("quantity", 7, {}, {"safety_stock": 2}),
        ("lead_time", 0, {}, {"lead_time": 1}),
        ("lead_time", 4, {}, {"lead_time": 5}),
        ("lead_time", 4, {"fop": 3}, {"lead_time": 5}),
    ],
)
def test_a_constant_learning_action_is_classic_mrp(shop, mode, value, mrp, equivalent):
    env = ShopEnv(shop=shop, periods=30, action_mode=mode, mrp=mrp)
    planner = MrpPlanner(env.shop, **mrp | equivalent)
    native = ShopEnv(shop=shop, periods=30, action_mode="lots", observation_mode="dict", horizon=60)
    expected = rewards(native, lambda seen: planner.predict(seen)[0], seed=1)
    assert_allclose(rewards(env, lambda _: np.full(env.action_space.shape, value), seed=1), expected)


def test_the_flat_observation_is_a_scaled_view_of_the_dict():
    flat, native = ShopEnv(utilization=1.5), ShopEnv(utilization=1.5, observation_mode="dict")
    for env in flat, native:
        env.reset(seed=2)
    for _ in range(60):
        view, seen = (env.step(np.zeros(6))[0] for env in (flat, native))
        expected = []
        for i, usage in enumerate(flat.shop.usage):
            expected += [seen[key][i] / usage for key in ("stock", "backlog", "owed", "waiting", "wip", "processed")]
            expected += list(seen["forecast"][i, 1:10] / usage) if i < 4 else []
        assert_allclose(view, np.minimum(20, [*expected, *seen["machine_work"] / 1440]), rtol=1e-6)
    assert view.max() == 20


@pytest.mark.parametrize("mode", ["flat", "dict"])
def test_an_observation_is_the_callers_own(mode):
    env, twin = ShopEnv(observation_mode=mode), ShopEnv(observation_mode=mode)
    seen, kept = env.reset(seed=0)[0], twin.reset(seed=0)[0]
    before = copy.deepcopy(kept)
    for array in seen.values() if mode == "dict" else [seen]:
        array[:] = 0
    assert_equal(env.step(np.zeros(6)), twin.step(np.zeros(6)))
    assert_equal(kept, before)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(("action_mode", "observation_mode"), MODES)
def test_a_copy_made_mid_run_continues_identically(random_scenario, duplicate, action_mode, observation_mode):
    modes = {"action_mode": action_mode, "observation_mode": observation_mode}
    env = gym.make("CFMRP-v0", scenario=random_scenario(1), render_mode="ansi", **modes)
    env.action_space.seed(0)
    env.reset(seed=3)
    for _ in range(10):
        env.step(sample(env))
    twin = duplicate(env)
    actions = [sample(env) for _ in range(20)]
    assert_equal([twin.step(action) for action in actions], [env.step(action) for action in actions])
    assert twin.render() == env.render()
    assert_equal(twin.reset(), env.reset())


@pytest.mark.parametrize(
    ("mode", "action", "message"),
    [
        ("quantity", np.zeros(5), r"the shape \(6,\), got \(5,\)"),
        ("quantity", np.zeros((1, 6)), r"the shape \(6,\), got \(1, 6\)"),
        ("quantity", None, r"the shape \(6,\)"),
        ("quantity", "more", "an array of numbers"),
        ("quantity", [0, 0, np.nan, 0, 0, 0], r"finite numbers, got nan at \[2\]"),
        ("quantity", [np.inf] * 6, "got inf"),
        ("lead_time", [0, 0, 0, 0, 0, 5], r"whole numbers from 0 to 4, got 5.0 at \[5\]"),
        ("lead_time", [0.5] * 6, "got 0.5"),
        ("lots", -np.eye(6, 21, 2), r"quantities from 0 to 1e\+15, got -1.0 at \[0, 2\]"),
        ("lots", np.full((6, 21), np.nan), "got nan"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(mode, action, message):
    env = ShopEnv(action_mode=mode)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match=message):
        env.step(action)
    good = np.ones(env.action_space.shape)
    assert_equal(env.step(good), twin.step(good))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"utilisation": 0.8}, "must be one of shop, utilization, .* got 'utilisation'"),
        ({"alpha": -1}, "alpha .* got -1"),
        ({"periods": 0}, "periods must be a whole number from 1 to 1,000,000, got 0"),
        ({"periods": 10**7}, "from 1 to 1,000,000"),
        ({"horizon": 5}, "horizon must be a whole number from 11 to 1,000, got 5"),
        ({"action_mode": "order"}, "lots, quantity, lead_time, controls, levels, got 'order'"),
        ({"observation_mode": "pixels"}, "features, graph, positions, positions_graph, got 'pixels'"),
        ({"render_mode": "human"}, "ansi, rgb_array, got 'human'"),
        ({"mrp": {"ss": 1}}, "a key of mrp must be one of safety_stock"),
        ({"mrp": {"fop": 0}}, "fop must be a whole number from 1"),
        ({"mrp": 2}, "mrp must be a mapping"),
        ({"mrp": {"lead_time": 8}, "horizon": 11}, "look 17 offsets ahead, but horizon is 11"),
        ({"shop": 1}, "shop must be a Shop, got 1"),
        ({"shop": "ps3"}, "ps3"),
        ({"shop": ps1(), "utilization": 0.8}, "for the shops ps1 and ps2 only"),
        ({"demand": 0}, "a History or a DemandProcess, got 0"),
        ({"demand": Forecasts(), "beta": 0.1}, "either demand or beta"),
        ({"scenario": Scenario(), "periods": 5}, "either scenario or periods"),
        ({"scenario": Scenario(), "shop": ps2()}, "either scenario or shop"),
        ({"partial_shipments": "yes"}, "true or false, got 'yes'"),
    ],
)
def test_a_bad_argument_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        ShopEnv(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "seed must be a whole number of at least 0, got -1"),
        ({"seed": 1.5}, "got 1.5"),
        ({"options": {"run": 1}}, "must be one of replication, snapshot, got 'run'"),
        ({"options": {"replication": -1}}, "replication must be a whole number"),
        ({"options": 3}, "options must be a mapping"),
    ],
)
def test_a_bad_reset_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        ShopEnv().reset(**arguments)
