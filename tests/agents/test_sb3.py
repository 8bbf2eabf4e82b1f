import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from cfmrp_baselines import evaluate
from cfmrp_baselines.agents import load_agent
from cfmrp_baselines.agents.sb3 import ShopVecEnv
from cfmrp_baselines.agents.sb3.learner import Sb3Learner
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from cfmrp_env import InputError, Scenario, ShopEnv, ps1, ps2

SHORT = Scenario(periods=7)
SETTINGS = {
    "ppo": {"n_steps": 16, "batch_size": 32, "n_epochs": 2, "periods": 200, "shops": 4},
    "sac": {"learning_starts": 1500, "buffer_size": 3000, "batch_size": 16, "periods": 4000, "shops": 100},
}


def learner(algorithm, **changes):
    settings = {"hidden": [16, 8], "learning_rate": 0.01, **SETTINGS[algorithm], **changes}
    return Sb3Learner(SHORT, 0, algorithm, **settings)


@pytest.mark.parametrize(("action_mode", "observation_mode"), [("quantity", "flat"), ("lead_time", "dict")])
def test_it_gives_what_a_dummy_vec_env_of_single_envs_gives(action_mode, observation_mode):
    modes = {"action_mode": action_mode, "observation_mode": observation_mode}
    native, singles = ShopVecEnv(3, SHORT, **modes), DummyVecEnv([lambda: ShopEnv(SHORT, **modes)] * 3)
    native.action_space.seed(0)
    for seed in 5, None:
        if seed:
            assert native.seed(seed) == singles.seed(seed)
        np.testing.assert_equal(dict_or_array(native.reset()), dict_or_array(singles.reset()))
        for period in range(1, 17):
            actions = np.array([native.action_space.sample() for _ in range(3)])
            (seen, *ours), (expected, *theirs) = native.step(actions), singles.step(actions)
            np.testing.assert_equal([dict_or_array(seen), *ours], [dict_or_array(expected), *theirs])
            assert ("terminal_observation" in ours[2][0]) == ours[2][0]["TimeLimit.truncated"] == (period % 7 == 0)


def dict_or_array(observations):
    return dict(observations) if isinstance(observations, dict) else observations


def test_vec_monitor_and_vec_normalize_work():
    env = VecNormalize(VecMonitor(ShopVecEnv(2, SHORT)))
    env.seed(3)
    env.reset()
    infos = [env.step(np.zeros((2, 6)))[3] for _ in range(7)][-1]
    cost = evaluate("mrp", SHORT, replications=1, warmup=0, seed=4)["total_cost"][0]
    assert infos[1]["episode"]["r"] == pytest.approx(-7 * cost, rel=1e-5)
    assert env.get_attr("shop") == [ps1(), ps1()]
    assert not env.has_attr("action_masks")


def test_ppo_bootstraps_at_a_truncation():
    model = PPO("MlpPolicy", ShopVecEnv(1, SHORT), n_steps=8, batch_size=8, n_epochs=1, gamma=0.5, seed=0)
    model.set_logger(Logger(None, []))
    with torch.no_grad():
        model.policy.value_net.weight.zero_()
        model.policy.value_net.bias.fill_(1e6)
    model.learn(8)
    rewards = model.rollout_buffer.rewards.ravel()
    assert rewards[6] == pytest.approx(0.5e6, rel=0.1)
    assert (np.delete(rewards, 6) < 0).all()


@pytest.mark.parametrize("algorithm", SETTINGS)
def test_the_saved_agent_answers_as_stable_baselines3_does(algorithm, tmp_path):
    trained = learner(algorithm)
    trained.advance(1)
    model = trained._model
    with torch.no_grad():  # so that some actions meet their bounds
        (model.policy.action_net if algorithm == "ppo" else model.actor.mu).weight.mul_(30)
    trained.agent().save(tmp_path)
    observations = np.random.default_rng(0).exponential(1, (50, 75)).astype(np.float32)
    expected = model.predict(trained._normalizer.normalize_obs(observations), deterministic=True)[0]
    assert 0 < np.mean(np.abs(expected) > 0.999) < 0.9
    np.testing.assert_allclose(load_agent(ps1(), tmp_path).predict(observations)[0], expected, atol=2e-4)


@pytest.mark.parametrize("algorithm", SETTINGS)
def test_a_pickled_learner_goes_on_as_if_it_had_not_stopped(algorithm):
    straight = learner(algorithm)
    straight.advance(1)
    stopped, before = pickle.dumps(straight), straight.agent()
    figures = straight.advance(1)
    resumed = pickle.loads(stopped)
    assert resumed.advance(1) == figures
    np.testing.assert_equal(resumed.agent().weights, straight.agent().weights)
    assert not np.array_equal(before.weights["bias_0"], resumed.agent().weights["bias_0"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": 2}, "gamma must be"),
        ({"hidden": 64}, "hidden must be a list"),
        ({"n_step": 3}, "must be one of .*n_steps"),
        ({"mrp": {"safety": 1}}, "a key of mrp"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        learner("ppo", **changes)


@pytest.mark.parametrize(
    ("algorithm", "policy", "modes", "settings"),
    [
        (A2C, "MultiInputPolicy", {"action_mode": "lead_time", "observation_mode": "dict"}, {}),
        (PPO, "MlpPolicy", {"action_mode": "quantity", "observation_mode": "flat"}, {"use_sde": True}),
        (SAC, "MlpPolicy", {"action_mode": "lots", "observation_mode": "flat"}, {"buffer_size": 10}),
    ],
)
def test_a_zip_loads_on_request_in_the_modes_that_it_was_trained_in(algorithm, policy, modes, settings, tmp_path):
    env = ShopVecEnv(2, SHORT, **modes)
    model = algorithm(policy, env, policy_kwargs={"net_arch": [8]}, seed=0, **settings)
    model.save(tmp_path / "model.zip")
    agent, seen = load_agent(ps1(), tmp_path / "model.zip", trust_pickle=True), env.reset()
    assert {key: getattr(agent, key) for key in modes} == modes
    np.testing.assert_equal(agent.predict(seen)[0], model.predict(seen, deterministic=True)[0])
    with pytest.raises(InputError, match="does not fit the shop"):
        load_agent(ps2(), tmp_path / "model.zip", trust_pickle=True)


def test_a_file_that_is_no_model_is_refused(tmp_path):
    (tmp_path / "model.zip").write_text("no archive", encoding="utf-8")
    with pytest.raises(InputError, match="a model that Stable-Baselines3 saved"):
        load_agent(ps1(), tmp_path / "model.zip", trust_pickle=True)


def test_the_example_trains_a_model_that_evaluates_with_its_normalization(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SB3_LOGDIR", str(tmp_path))
    monkeypatch.setattr(sys, "argv", ["own_sb3.py", "100"])
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/own_sb3.py"))
    settings = {"path": "model.zip", "trust_pickle": True, "vec_normalize": "normalize.pkl"}
    seen = ShopEnv(observation_mode="features").reset(seed=0)[0]
    expected = example["model"].predict(example["env"].normalize_obs(seen), deterministic=True)[0]
    np.testing.assert_equal(load_agent(ps1(), **settings).predict(seen)[0], expected)
    assert evaluate("agent", SHORT, replications=1, warmup=0, **settings).attrs["label"] == "model.zip"
