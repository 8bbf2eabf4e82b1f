"""Train with Stable-Baselines3 yourself: python examples/own_sb3.py [PERIODS]. docs/own-agent.md explains it."""

import sys

from cfmrp_baselines.agents.sb3 import ShopVecEnv
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

periods = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
shops = ShopVecEnv(64, shop="ps1", beta=0.25, action_mode="controls", observation_mode="features")
env = VecNormalize(VecMonitor(shops), gamma=0.95)
model = PPO("MlpPolicy", env, n_steps=32, batch_size=1024, n_epochs=4, gamma=0.95, seed=1, device="cpu")
model.learn(periods)
model.save("model.zip")
env.save("normalize.pkl")
