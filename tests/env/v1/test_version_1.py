import warnings

import gymnasium as gym
import numpy as np
import pytest
from cfmrp_baselines import evaluate
from gymnasium.utils.env_checker import check_env

from cfmrp_env import BomLine, InputError, Item, Machine, Shop, ShopEnv, parallel_env, random_scenario
from cfmrp_env.envs.items import credit
from cfmrp_env.envs.v1.controls import CONTROLS

IDS = [name for name in gym.registry if name.startswith("CFMRP") and name.endswith("v1")]
V1 = gym.spec("CFMRP-v1").kwargs


@pytest.mark.filterwarnings("error::DeprecationWarning")
@pytest.mark.parametrize("name", IDS)
def test_both_checkers_pass(name):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_env(gym.make(name).unwrapped, skip_render_check=True)
        checker.check_env(gym.make(name))


@pytest.mark.filterwarnings("error")
def test_version_0_is_not_called_out_of_date():
    assert gym.make("CFMRP-PS1-v0").action_space.shape == (6,)
    assert len(IDS) == 7


def test_the_standard_wrappers_and_step_limits_work():
    env = gym.make("CFMRP-PS1-v1", max_episode_steps=7)
    for wrapper in "TimeAwareObservation", "RecordEpisodeStatistics", "NormalizeReward", "ClipAction":
        env = getattr(gym.wrappers, wrapper)(env)
    env.reset(seed=0)
    assert [env.step(np.zeros(30, np.float32))[3] for _ in range(7)] == [False] * 6 + [True]
    shops = gym.make_vec("CFMRP-PS1-v1", 2, max_episode_steps=3)
    shops.reset(seed=0)
    assert [shops.step(np.zeros((2, 30)))[3].all() for _ in range(3)] == [False, False, True]


@pytest.mark.parametrize("seed", range(15))
def test_any_action_keeps_the_lot_rules_and_the_costs_add_up(seed):
    env = ShopEnv(random_scenario(np.random.default_rng(seed), None), **V1, trace=True)
    env.reset(seed=0)
    env.action_space.seed(seed)
    for _ in range(30):
        seen, reward, *_, info = env.step(3 * env.action_space.sample())
        assert env.observation_space.contains(seen)
        by_item = info.pop("item_costs").sum()
        assert by_item == pytest.approx(sum(info.values())) == -reward * env.reward_scale
    items = {item.name: item for item in env.shop.items}
    for item, lot in ((items[lot.item], lot.quantity) for lot in env.trace.lots().itertuples()):
        assert item.min_lot - 1e-6 <= lot <= (item.max_lot or np.inf) + 1e-6
        for step in filter(None, (item.lot_multiple, item.in_pieces)):
            assert lot / step == pytest.approx(round(lot / step))


def test_zero_is_a_decent_policy_and_the_same_in_compiled_runs():
    env = gym.make("CFMRP-PS1-v1", utilization=0.8, beta=0.25).unwrapped
    env.reset(seed=0)
    cost = -np.mean([env.step(np.zeros(30))[1] for _ in range(200)][40:]) * env.reward_scale
    zero = evaluate("untrained", env.scenario, replications=20)["total_cost"]
    assert zero[0] == pytest.approx(cost)
    assert zero.mean() < evaluate("mrp", env.scenario, replications=20, safety_stock=0.4)["total_cost"].mean()


def released(control, value, periods=1):
    env = gym.make("CFMRP-PS1-v1", alpha=0, beta=0.25, utilization=0.7, trace=True).unwrapped
    env.reset(seed=3)
    action = np.zeros((6, len(CONTROLS)))
    action[1, CONTROLS.index(control)] = value
    for _ in range(periods):
        env.step(action.ravel())
    return env.trace.lots().set_index("item")


def test_extra_and_cover_change_the_quantity_and_priority_the_order():
    assert released("extra", -1)["quantity"]["101"].sum() < released("extra", 1)["quantity"]["101"].sum()
    assert released("cover", 0)["quantity"]["101"].sum() < released("cover", 1)["quantity"]["101"].sum()
    first, last = (released("priority", value, 2).query("released == 1")["started"] for value in (1, -1))
    assert first["101"] < first["100"]
    assert last["101"] > last["100"]


def test_the_graph_holds_the_features_the_bom_and_the_machines():
    flat, graph = (gym.make("CFMRP-PS1-v1", observation_mode=mode).reset(seed=0)[0] for mode in ("features", "graph"))
    np.testing.assert_array_equal(graph["features"][:, : len(flat) // 6].ravel(), flat)
    assert graph["bom"].tolist() == [[0, 4], [1, 4], [2, 5], [3, 5]]
    assert graph["routing"][:, 1].tolist() == [0, 0, 1, 1, 2, 2]


def test_an_item_answers_for_its_machine_its_components_and_all_above_it():
    items = [Item(name, machine, mean_demand=1) for name, machine in zip("abcde", "mnomp", strict=True)]
    shop = Shop([*map(Machine, "mnop")], items, [BomLine("a", "b"), BomLine("b", "c")])
    named = ["".join(np.array([*"abcde"])[row < 0]) for row in credit(shop).toarray()]
    assert named == ["abd", "abc", "abc", "ad", "e"]


def test_the_pettingzoo_env_passes_its_tests():
    tests = pytest.importorskip("pettingzoo.test")
    tests.parallel_api_test(parallel_env(periods=20), 50)
    tests.parallel_seed_test(lambda: parallel_env(shop="assembly", periods=20))


def test_the_item_vec_env_gives_what_the_pettingzoo_env_does():
    pytest.importorskip("pettingzoo")
    shops, agents = pytest.importorskip("cfmrp_baselines.agents.sb3").ItemVecEnv(2, periods=3), parallel_env(periods=3)
    shops.seed(7)
    np.testing.assert_array_equal(shops.reset()[6:], [*agents.reset(seed=8)[0].values()])
    for actions in np.random.default_rng(0).uniform(-1, 1, (3, 12, 5)):
        _, rewards, ended, infos = shops.step(actions)
        seen, own, _, truncated, _ = agents.step(dict(zip(agents.agents, actions[6:], strict=True)))
        assert rewards[6:].tolist() == pytest.approx([*own.values()], rel=1e-6)
    assert ended.all() and all(truncated.values())
    np.testing.assert_array_equal(infos[6]["terminal_observation"], seen["100"])


def test_bad_use_of_the_agents_is_refused():
    pytest.importorskip("pettingzoo")
    with pytest.raises(InputError, match="action_mode cannot be set"):
        parallel_env(action_mode="lots")
    env = parallel_env()
    env.reset(seed=0)
    with pytest.raises(InputError, match="missing or unknown"):
        env.step({"100": np.zeros(5)})
