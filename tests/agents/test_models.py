"""`evaluate(model)`, with a model as Stable-Baselines3 gives it."""

import threading
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.agents.sb3 import ItemVecEnv, ShopVecEnv
from cfmrp_baselines.agents.sb3.learner import export
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize
from torch import nn

from cfmrp_env import InputError, Scenario, Snapshot, ps2
from cfmrp_env.engine.state import COST_KINDS

SCENARIO, TERMS = Scenario(periods=15), {"replications": 1, "warmup": 0}


def opinionated(env, **settings):
    model = PPO(
        "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy",
        env,
        seed=0,
        **settings,
    )
    model.policy.action_net.weight.data *= 20
    return model


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("CFMRP-v2", {}),
        ("CFMRP-v2", {"observation_mode": "features"}),
        ("CFMRP-v1", {}),
        ("CFMRP-v0", {"mrp": {"lead_time": 2}}),
        ("CFMRP-v0", {"action_mode": "lead_time", "observation_mode": "features"}),
        ("CFMRP-v0", {"observation_mode": "dict", "horizon": 12}),
    ],
)
def test_a_model_and_its_zip_cost_what_they_do_in_their_env(name, settings, tmp_path):
    env = gym.make(name, periods=15, **settings)
    model, seen, cost = opinionated(env), env.reset(seed=0)[0], 0.0
    for _ in range(15):
        seen, reward, *_ = env.step(model.predict(seen, deterministic=True)[0])
        cost -= reward * env.unwrapped.reward_scale / 15
    model.save(tmp_path / "model.zip")
    saved = {"path": tmp_path / "model.zip", "trust_pickle": True, "mrp": settings.get("mrp")}
    assert evaluate(model, SCENARIO, **TERMS)["total_cost"][0] == pytest.approx(cost)
    assert evaluate("agent", SCENARIO, **TERMS, **saved)["total_cost"][0] == pytest.approx(cost)
    with pytest.raises(InputError, match=r"does not fit the shop|offsets ahead"):
        evaluate(model, Scenario(ps2()))


def test_a_model_brings_its_normalization():
    env = VecNormalize(ShopVecEnv(2))
    model = opinionated(env)
    plain = evaluate(model, SCENARIO, **TERMS)["total_cost"][0]
    env.obs_rms.mean += 3
    assert evaluate(model, SCENARIO, **TERMS)["total_cost"][0] != plain


@pytest.mark.parametrize("version", [1, 2])
def test_a_shared_model_runs_on_another_shop_and_as_a_saved_agent(version):
    model = opinionated(ItemVecEnv(1, version=version), policy_kwargs={"activation_fn": nn.ReLU})
    other = Scenario(ps2(), periods=2)
    costs = [
        evaluate(each, other, **TERMS)["total_cost"] for each in (model, export(model, None, ps2(), None).policy(ps2()))
    ]
    np.testing.assert_allclose(*costs, rtol=1e-4)


def cost_in(env, model, replication=0):
    seen, cost = env.reset(seed=3, options={"replication": replication})[0], 0.0
    for _ in range(15):
        seen, reward, *_ = env.step(model.predict(seen, deterministic=True)[0])
        cost -= reward / 15
    return cost


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gym.wrappers.RescaleAction(env, np.float32(0), np.float32(4)),
        lambda env: gym.wrappers.TransformObservation(env, np.sqrt, env.observation_space),
        lambda env: gym.wrappers.DtypeObservation(
            gym.wrappers.RescaleAction(env, np.float32(-3), np.float32(3)), np.float64
        ),
        lambda env: gym.wrappers.FrameStackObservation(env, 3),
        lambda env: gym.wrappers.TransformObservation(env, lambda seen: seen * env.unwrapped.snapshot().period, None),
        lambda env: gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(env, 15)),
    ],
)
def test_a_model_is_evaluated_behind_its_wrappers(wrap):
    model = opinionated(env := wrap(gym.make("CFMRP-v0", periods=15)))
    assert evaluate(model, SCENARIO, **TERMS, seed=3)["total_cost"][0] == pytest.approx(cost_in(env, model), rel=1e-5)


def cost_in_vector_env(env, model):
    """Of its first shop, as Stable-Baselines3 itself runs a model."""
    env.seed(3)
    seen, memory, cost = env.reset(), None, 0.0
    for period in range(15):
        action, memory = model.predict(seen, memory, np.full(env.num_envs, period == 0), deterministic=True)
        seen, _, _, infos = env.step(action)
        cost += sum(infos[0].get(kind, 0) for kind in COST_KINDS)
    return getattr(env, "cost", cost) / 15


@pytest.mark.parametrize(
    "make",
    [
        lambda: ShopVecEnv(1, SCENARIO),
        lambda: ItemVecEnv(1, SCENARIO),
        lambda: VecFrameStack(ShopVecEnv(1, SCENARIO), 3),
        lambda: VecFrameStack(ItemVecEnv(1, SCENARIO), 2),
        lambda: VecNormalize(VecFrameStack(ShopVecEnv(1, SCENARIO), 2), training=False),
    ],
)
def test_a_recurrent_model_keeps_its_memory_within_a_run_and_not_beyond(make):
    model = pytest.importorskip("sb3_contrib").RecurrentPPO("MlpLstmPolicy", env := make(), seed=0)
    model.policy.action_net.weight.data *= 100
    both = evaluate(model, SCENARIO, replications=2, warmup=0, seed=3, workers=1)["total_cost"]
    assert both[1] == evaluate(model, SCENARIO, **TERMS, seed=3, first_replication=1)["total_cost"][0]
    assert both[0] == pytest.approx(cost_in_vector_env(env, model), rel=1e-4)


def test_a_wrappers_statistics_are_frozen_and_the_models_own_stay_as_they_are():
    env = gym.wrappers.NormalizeObservation(gym.make("CFMRP-v0", periods=15))
    cost_in(env, model := opinionated(env))
    count, found = env.obs_rms.count, evaluate(model, SCENARIO, **TERMS, seed=3, first_replication=1)["total_cost"][0]
    assert env.obs_rms.count == count and env.update_running_mean
    env.update_running_mean = False
    assert found == pytest.approx(cost_in(env, model, replication=1), rel=1e-5)


def test_a_wrapper_in_another_process_is_named():
    envs = SubprocVecEnv([lambda: gym.wrappers.ClipReward(gym.Wrapper(gym.make("CFMRP-v0")), -1, 0)], "fork")
    with closing(envs), pytest.warns(UserWarning, match="give the model a DummyVecEnv, unless .*Wrapper change"):
        evaluate(opinionated(envs), SCENARIO, **TERMS, seed=3)


def test_a_zip_runs_behind_the_wrappers_of_a_given_env(tmp_path):
    model = opinionated(env := gym.wrappers.FrameStackObservation(gym.make("CFMRP-v0", periods=15), 2))
    model.save(tmp_path / "model")
    saved = {"path": tmp_path / "model.zip", "trust_pickle": True, "seed": 3, **TERMS}
    assert evaluate("agent", SCENARIO, env=env, **saved)["total_cost"][0] == pytest.approx(cost_in(env, model))
    with pytest.raises(InputError, match=r"env must be the one that model\.zip was trained in"):
        evaluate("agent", SCENARIO, env=gym.make("CFMRP-v0"), **saved)
    with pytest.raises(InputError, match="NormalizeObservation without the statistics of training"):
        evaluate("agent", SCENARIO, env=gym.wrappers.NormalizeObservation(env), **saved)


def test_a_wrapper_that_cannot_be_applied_is_refused(tmp_path):
    locked = gym.wrappers.RescaleAction(gym.make("CFMRP-v0"), np.float32(0), np.float32(4))
    locked.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot apply the wrapper RescaleAction: it cannot be copied"):
        evaluate(opinionated(locked), SCENARIO, **TERMS)
    with pytest.raises(InputError, match="one step of the shop for each action"):
        evaluate(opinionated(gym.wrappers.MaxAndSkipObservation(gym.make("CFMRP-v0"), 2)), SCENARIO, **TERMS, seed=3)
    opinionated(gym.wrappers.RescaleAction(gym.make("CFMRP-v0"), np.float32(0), np.float32(4))).save(tmp_path / "model")
    with pytest.raises(InputError, match="was trained behind a wrapper"):
        evaluate(PPO.load(tmp_path / "model"), SCENARIO, **TERMS)


def test_separate_feature_extractors_stay_separate():
    class Extractor(BaseFeaturesExtractor):
        def __init__(self, space):
            super().__init__(space, 8)
            self.layer = nn.Linear(space.shape[0], 8)

        def forward(self, seen):
            return self.layer(seen)

    network = {"features_extractor_class": Extractor, "share_features_extractor": False}
    model = opinionated(env := gym.make("CFMRP-v0", periods=15), policy_kwargs=network)
    assert evaluate(model, SCENARIO, **TERMS, seed=3)["total_cost"][0] == pytest.approx(cost_in(env, model), rel=1e-5)


@pytest.mark.parametrize("make", [lambda: gym.make("CFMRP-v1"), lambda: ShopVecEnv(2)])
def test_a_test_on_the_training_demand_gets_a_warning(make, recwarn):
    model = PPO("MlpPolicy", make(), n_steps=8, batch_size=8, seed=5).learn(8)
    evaluate(model, SCENARIO, **TERMS, seed=7)
    evaluate(model, SCENARIO, **TERMS, seed=5, first_replication=1)
    assert not [each for each in recwarn if "trained on" in str(each.message)]
    with pytest.warns(UserWarning, match="trained on seed 5"):
        evaluate(model, SCENARIO, **TERMS, seed=5)


def test_a_shop_vec_env_starts_from_a_snapshot_as_single_envs_do():
    shops, single = ShopVecEnv(2), gym.make("CFMRP-v0")
    options = {"snapshot": Snapshot(stock={"100": 300})}
    shops.seed(4)
    shops.set_options([options, {"replication": 2}])
    first, second = shops.reset()
    np.testing.assert_array_equal(first, single.reset(seed=4, options=options)[0])
    np.testing.assert_array_equal(second, single.reset(seed=5, options={"replication": 2})[0])
