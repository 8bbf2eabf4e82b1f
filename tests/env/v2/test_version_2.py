import gymnasium as gym
import numpy as np
import pytest
from cfmrp_baselines import evaluate, suite
from cfmrp_baselines.agents.curriculum import any_scenario
from cfmrp_baselines.agents.imitation import Demonstration
from gymnasium.utils.env_checker import check_env

from cfmrp_env import (
    BomLine,
    Forecasts,
    InputError,
    Item,
    Machine,
    Operation,
    Scenario,
    Shop,
    ShopEnv,
    WholeUnits,
    parallel_env,
)
from cfmrp_env.envs.v2.desk import NUMBERS
from cfmrp_env.envs.v2.features import FEATURES
from cfmrp_env.support.errors import ResetNeeded

IDS = [name for name in gym.registry if name.startswith("CFMRP") and name.endswith("v2")]
V2 = gym.spec("CFMRP-v2").kwargs


def one_item(on_hand=0.0, minutes=1000.0, **modes):
    """Orders of 10 with a standard deviation of 2, so σ is √5. At the start, 10 less `on_hand` are late."""
    item = Item("a", "m", unit_time=1, setup_time=0, mean_demand=10, on_hand=on_hand)
    demand = WholeUnits({8: 0.5, 12: 0.5})
    env = ShopEnv(Scenario(Shop([Machine("m", minutes)], [item]), demand, partial_shipments=True), **V2 | modes)
    env.reset(seed=0)
    return env, sum(order.quantity for order in env.snapshot().backlog)


def lots(env, **numbers):
    """By due offset."""
    row = env.lots_for([numbers.get(name, 0.0) for name in NUMBERS])[0]
    return {int(k): pytest.approx(row[k], rel=0.02) for k in np.flatnonzero(row)}


@pytest.mark.filterwarnings("error::DeprecationWarning", "ignore:.*symmetric and normalized")
@pytest.mark.parametrize("name", IDS)
def test_both_checkers_pass(name):
    check_env(gym.make(name).unwrapped, skip_render_check=True)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(gym.make(name))


@pytest.mark.filterwarnings("error")
def test_each_id_has_three_versions_and_none_is_called_out_of_date():
    assert len(IDS) == 7
    assert [gym.make(f"CFMRP-PS1-v{n}").action_space.shape for n in range(3)] == [(6,), (30,), (36,)]


def test_the_level_goes_from_nothing_over_what_is_late_and_the_need_to_a_safety_stock():
    env, late = one_item()
    need, sigma = late + 10, 5**0.5
    expected = {-7: None, -4.7: late, -4.5: late, -2.4: need, -2: need, 0: need + 2 * sigma, 1: need + 3 * sigma}
    assert [lots(env, level=level).get(1) for level in expected] == [*expected.values()]


def test_the_cover_enlarges_a_lot_and_starts_none():
    env, late = one_item()
    assert lots(env, level=-2, cover=2) == {1: late + 20}
    assert lots(one_item(on_hand=100)[0], cover=2) == {}


def test_extras_stop_at_the_machines_free_time_and_needs_do_not():
    env, late = one_item(minutes=24)
    assert [lots(env, level=9, overrun=overrun)[1] for overrun in (0, 1, -20)] == [24, 27, late + 10]


def test_the_split_and_the_due_offsets():
    env, late = one_item()
    whole = late + 10 + 2 * 5**0.5
    assert lots(env, split=2) == {0: late, 1: whole - late}
    assert lots(env, split=4, first_due=2, due=3) == {2: late + 10, 4: whole - late - 10}
    assert lots(env, split=6) == {0: whole}


def test_a_component_can_be_made_in_its_parents_period():
    items = [Item(name, "m", unit_time=1, setup_time=0, mean_demand=d, on_hand=0) for name, d in [("a", 10), ("b", 0)]]
    shop = Shop([Machine("m")], items, [BomLine("a", "b")])
    env = ShopEnv(Scenario(shop, Forecasts(alpha=0)), **V2 | {"observation_mode": "dict"})
    env.reset(seed=0)
    for _ in range(3):
        seen = env.step([-2.2, 0, 0, 0, 0, 0, -4.5, 0, 0, 0, 0, 0])[0]
    assert {key: seen[key].sum() for key in ("stock", "backlog", "wip", "waiting") if seen[key].any()} == {}


@pytest.mark.parametrize("seed", range(20))
def test_any_action_keeps_the_lot_rules_and_comes_back_from_its_lots(seed):
    generator = np.random.default_rng(seed)
    env = ShopEnv(any_scenario(generator), **V2, trace=True)
    env.reset(seed=0)
    for _ in range(25):
        action = generator.normal(0, 3, env.action_space.shape)
        own = env.lots_for(action)
        for back in env.action_for(own), env.action_for(own, near=generator.normal(size=action.shape)):
            assert env.action_space.contains(back)
            np.testing.assert_allclose(env.lots_for(back).sum(axis=1), own.sum(axis=1), rtol=1e-6)
        assert env.observation_space.contains(env.step(action)[0])
    items = {item.name: item for item in env.shop.items}
    for item, lot in ((items[lot.item], lot.quantity) for lot in env.trace.lots().itertuples()):
        assert item.min_lot - 1e-6 <= lot <= (item.max_lot or np.inf) + 1e-6
        for step in filter(None, (item.lot_multiple, item.in_pieces)):
            assert lot / step == pytest.approx(round(lot / step))


@pytest.mark.parametrize("mode", ["positions", "positions_graph", "features", "flat", "dict", "snapshot"])
def test_translating_works_in_any_observation_mode_and_changes_no_run(mode):
    asked, plain = (gym.make("CFMRP-PS1-v2", beta=0.25, observation_mode=mode).unwrapped for _ in "ab")
    native = ShopEnv(asked.scenario, action_mode="lots", scale_reward=True)
    for env in asked, plain, native:
        env.reset(seed=1)
    for action in np.random.default_rng(0).normal(0, 2, (10, 36)):
        own = asked.lots_for(action)
        asked.action_for(own / 2)
        assert asked.step(action)[1] == plain.step(action)[1] == native.step(own)[1]


@pytest.mark.parametrize(
    ("name", "planner"),
    [
        ("ps1-busy", "mrp"),
        ("ps1-late-updates", "base_stock"),
        ("ps1-late-updates", "conwip"),
        ("chain-normal", "optimal"),
        ("fixed-cost-25", "optimal"),
        ("lost-sales-long", "optimal"),
        ("component-same-machine", "optimal"),
        ("updates-shared", "optimal"),
    ],
)
def test_a_planner_costs_the_same_through_action_for(name, planner):
    case = suite()[name]
    teacher = Demonstration(case.planner(planner), case.scenario)
    env = ShopEnv(teacher.scenario, action_mode="levels", observation_mode="dict")
    teacher.begin(env, seed=0, replication=0)
    cost = -np.mean([env.step(env.action_for(teacher.lots()))[1] for _ in range(case.scenario.run_length)])
    own = evaluate(case.planner(planner), case.scenario, replications=1, warmup=0)["total_cost"][0]
    assert cost == pytest.approx(own, rel=0.01)


def test_a_lot_that_equals_the_need_leaves_no_whole_order_late():
    item = Item("a", "m", unit_time=0.01, setup_time=0, mean_demand=1234.567)
    env = ShopEnv(Scenario(Shop([Machine("m")], [item]), Forecasts(0.5)), **V2 | {"observation_mode": "dict"})
    seen, _ = env.reset(seed=0)
    for _ in range(100):
        wanted = np.zeros(seen["forecast"].shape)
        wanted[0, 1] = max(0, seen["forecast"][0, 1] + seen["backlog"][0] - seen["stock"][0])
        seen = env.step(env.action_for(wanted))[0]
        assert seen["backlog"][0] == 0 or not wanted.any()
    assert seen["stock"][0] < 1e-6


def test_near_chooses_among_the_actions_that_give_the_lots():
    env, _ = one_item()
    own = np.float32([0.5, 1, 3, 0.2, 2, 1])
    assert env.action_for(env.lots_for(own), near=own) == pytest.approx(own, abs=1e-5)
    assert env.action_for(env.lots_for(own))[1] == pytest.approx(0, abs=1e-5)


def test_a_third_lot_joins_the_second_unless_the_item_has_several_steps():
    items = [Item(str(n), routing=[Operation("m", unit_time=1)] * n, mean_demand=5) for n in (2, 1)]
    env = ShopEnv(Scenario(Shop([Machine("m")], items)), **V2)
    env.reset(seed=0)
    wanted = np.zeros((2, env.scenario.offsets))
    wanted[:, 1:4] = 1, 2, 4
    np.testing.assert_allclose(env.lots_for(env.action_for(wanted))[:, 1:4], [[1, 2, 0], [1, 6, 0]])


def test_near_adds_no_lot_multiple():
    env, generator = gym.make("CFMRP-Assembly-v2").unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(50):
        own = env.lots_for(zero := np.zeros(env.action_space.shape))
        np.testing.assert_allclose(env.lots_for(env.action_for(own, generator.normal(1, 1, zero.shape))), own, 1e-6)
        env.step(zero)


def test_bad_use_of_the_translations_is_refused():
    env = gym.make("CFMRP-PS1-v2").unwrapped
    with pytest.raises(ResetNeeded, match="before action_for"):
        env.action_for(0)
    env.reset(seed=0)
    own = env.lots_for(np.zeros(36))
    for bad, message in [(own[:, :3], "lots must have the shape"), (-own, "lots must hold"), ("x", "lots must be")]:
        with pytest.raises(InputError, match=message):
            env.action_for(bad)
    with pytest.raises(InputError, match="finite numbers"):
        env.step(np.full(36, np.nan))
    older = gym.make("CFMRP-PS1-v1").unwrapped
    older.reset(seed=0)
    with pytest.raises(InputError, match="make the env with a v2 id"):
        older.action_for(older.lots_for(np.zeros(30)))
    with pytest.raises(InputError, match="no such MRP"):
        gym.make("CFMRP-PS1-v2", mrp={"lead_time": 2})


def test_the_policy_levels_is_the_same_action_in_compiled_runs():
    env = gym.make("CFMRP-PS1-v2", utilization=0.8, beta=0.25, scale_reward=False).unwrapped
    env.reset(seed=0)
    cost = -np.mean([env.step(np.tile([1, 0.5, 2, 2, 1, 1], 6))[1] for _ in range(200)][40:])
    numbers = {"level": 1, "cover": 0.5, "overrun": 2, "split": 2, "first_due": 1, "due": 1}
    assert evaluate("levels", env.scenario, replications=1, **numbers)["total_cost"][0] == pytest.approx(cost)


def test_the_features_show_echelon_positions_and_what_is_on_its_way():
    items = [Item("a", lead_time=1, mean_demand=4, on_hand=40), Item("b", lead_time=3, on_hand=4)]
    env = ShopEnv(Scenario(Shop([], items, [BomLine("a", "b")]), Forecasts(alpha=0)), **V2)
    env.reset(seed=0)
    wanted = np.zeros((2, env.scenario.offsets))
    wanted[1, 3] = 12
    squashed = env.step(env.action_for(wanted))[0].reshape(2, -1)[1]
    seen = dict(zip(FEATURES, squashed / (1 - abs(squashed) / 8), strict=True))
    assert seen["echelon_need"] == pytest.approx((4 * 4 - (32 + 4 + 12)) / 4, abs=1e-4)
    assert [seen[f"arrives_{when}"] + 1 for when in ("first", "last")] == pytest.approx([0, 3], abs=1e-4)


def test_the_vector_env_and_the_agents_give_what_single_envs_do():
    pytest.importorskip("pettingzoo")
    shops, single = gym.make_vec("CFMRP-Assembly-v2", 2), gym.make("CFMRP-Assembly-v2")
    agents = parallel_env(shop="assembly", version=2)
    shops.reset(seed=4), single.reset(seed=5), agents.reset(seed=5)
    for actions in np.random.default_rng(0).normal(size=(5, 2, 16, 6)):
        seen, reward, *_ = single.step(actions[1].ravel())
        both, rewards, *_ = shops.step(actions.reshape(2, -1))
        rows = np.array([*agents.step(dict(zip(agents.agents, actions[1], strict=True)))[0].values()])
        assert (both[1] == seen).all() and rewards[1] == reward
        assert (rows[:, : len(FEATURES)].ravel() == seen).all()


@pytest.mark.parametrize("planner", ["cf", "lot_sizing"])
def test_a_teacher_may_look_less_far_ahead_than_the_env(planner):
    case = suite()["ps2-busy"]
    teacher = Demonstration(case.planner(planner), case.scenario)
    env = ShopEnv(teacher.scenario, **V2)
    teacher.begin(env, 0, 0)
    lots = teacher.lots()
    assert lots.any() and env.lots_for(env.action_for(lots)).sum() == pytest.approx(lots.sum())
