"""`evaluate(model)`, with a model as Stable-Baselines3 gives it."""

import gymnasium as gym
import numpy as np
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.agents.sb3 import ItemVecEnv, ShopVecEnv
from cfmrp_baselines.agents.sb3.learner import export
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn

from cfmrp_env import InputError, Scenario, ps2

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
