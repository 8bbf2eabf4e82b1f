"""A function that draws a scenario for each run."""

import hashlib
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from cfmrp_env import Forecasts, InputError, Scenario, ShopEnv, VectorShopEnv, parallel_env, ps1, ps2, random_scenario
from cfmrp_env.instances import FEATURES
from cfmrp_env.instances.records import record_of


def varied(generator):
    return Scenario(ps1(utilization=generator.uniform(0.6, 0.9)), Forecasts(generator.uniform()), periods=5)


def rewards(env, steps=5):
    return [env.step(np.zeros(env.action_space.shape))[1] for _ in range(steps)]


def test_each_run_meets_a_scenario_that_depends_on_its_seed_and_replication_alone():
    env, met = gym.make("CFMRP-v1", scenario=varied), []
    for seed in 3, None, 4:
        env.reset(seed=seed)
        met.append((env.unwrapped.scenario, rewards(env)))
    assert len({scenario.demand.alpha for scenario, _ in met}) == 3

    for again in gym.make("CFMRP-v1", scenario=varied), gym.make("CFMRP-v1", scenario=met[1][0]):
        again.reset(seed=3, options={"replication": 1})
        assert (again.unwrapped.scenario, rewards(again)) == met[1]


def test_a_vector_env_gives_what_single_envs_give_through_a_reset():
    envs, single = gym.make_vec("CFMRP-v1", 3, scenario=varied), gym.make("CFMRP-v1", scenario=varied)
    envs.reset(seed=5), single.reset(seed=7)
    first = rewards(single)
    single.reset()
    assert [batch[2] for batch in rewards(envs, 11)] == [*first, 0, *rewards(single)]
    assert envs.shops[2] == single.unwrapped.shop != envs.shops[1]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_is_a_proper_env_that_can_be_pickled_and_played_by_items():
    check_env(env := ShopEnv(varied), skip_render_check=True)
    env.reset(seed=0)
    twin = pickle.loads(pickle.dumps(env))
    env.reset(), twin.reset()
    assert rewards(twin) == rewards(env)
    items = parallel_env(varied)
    items.reset(seed=0, options={"replication": 1})
    assert items.shop == env.shop


@pytest.mark.parametrize("make", [ShopEnv, lambda draw: VectorShopEnv(2, draw)])
@pytest.mark.parametrize(
    ("other", "fault"),
    [(Scenario(ps2()), r"'PS2', .*, has actions of the shape \(60,\), not \(6,\)"), (Scenario(periods=9), "9 periods")],
)
def test_a_scenario_that_is_unlike_the_first_is_refused_by_name(make, other, fault):
    drawn = [Scenario()]

    def changing(generator):
        return drawn[-1]

    env = make(changing)
    drawn.append(other)
    with pytest.raises(InputError, match=f"the scenarios of changing must be alike.*{fault}") as refusal:
        env.reset(seed=4)
    assert "seed 4 and replication 0" in str(refusal.value)


def test_a_function_must_return_a_scenario():
    with pytest.raises(InputError, match="Scenario"):
        ShopEnv(lambda generator: ps1())
    with pytest.raises(InputError, match="must take one NumPy generator"):
        ShopEnv(lambda: Scenario())


@pytest.mark.parametrize(
    ("features", "released"), [((), "0a58b2e92ba13fac"), (None, "813e8474c0351970"), (FEATURES, "acfab953d55a5e59")]
)
def test_a_seed_draws_the_scenario_that_it_drew_in_earlier_releases(features, released):
    records = [record_of(random_scenario(np.random.default_rng(seed), features)) for seed in range(40)]
    rounded = json.loads(json.dumps(records), parse_float=lambda text: f"{float(text):.5g}")  # processors differ
    assert hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:16] == released
