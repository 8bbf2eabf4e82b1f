"""`evaluate(model)`, with a model as Stable-Baselines3 gives it."""

import gymnasium as gym
import numpy as np
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.agents.sb3 import ItemVecEnv, ShopVecEnv
from cfmrp_baselines.agents.sb3.learner import export
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn

from cfmrp_env import InputError, Scenario, Snapshot, ps2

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


def test_a_shared_model_runs_on_another_shop_and_as_a_saved_agent():
    model = opinionated(ItemVecEnv(1), policy_kwargs={"activation_fn": nn.ReLU})
    other = Scenario(ps2(), periods=2)
    costs = [
        evaluate(each, other, **TERMS)["total_cost"] for each in (model, export(model, None, ps2(), None).policy(ps2()))
    ]
    np.testing.assert_allclose(*costs, rtol=1e-4)


def cost_in(env, model):
    seen, cost = env.reset(seed=3)[0], 0.0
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
    ],
)
def test_a_model_is_evaluated_behind_its_wrappers(wrap):
    model = opinionated(env := wrap(gym.make("CFMRP-v0", periods=15)))
    assert evaluate(model, SCENARIO, **TERMS, seed=3)["total_cost"][0] == pytest.approx(cost_in(env, model), rel=1e-5)


def test_a_wrapper_that_cannot_be_applied_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot apply the wrapper FrameStackObservation"):
        evaluate(opinionated(gym.wrappers.FrameStackObservation(gym.make("CFMRP-v0"), 2)), SCENARIO, **TERMS)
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
