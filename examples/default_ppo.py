"""Stable-Baselines3's PPO with its defaults on the suite's first six scenarios. It takes about 20 CPU minutes."""

import gymnasium as gym
import torch
from cfmrp_baselines import evaluate, suite
from stable_baselines3 import PPO

torch.set_num_threads(1)
print("| scenario | zero action | tuned MRP | PPO, seed 1 | seed 2 | seed 3 |\n|---|--:|--:|--:|--:|--:|")
for case in [*suite().values()][:6]:
    envs = {seed: gym.make("CFMRP-v2", scenario=case.scenario) for seed in (1, 2, 3)}
    models = [PPO("MlpPolicy", env, seed=seed).learn(200_000) for seed, env in envs.items()]
    policies = "levels", case.planner("mrp"), *models
    runs = [evaluate(each, case.scenario, seed=case.seed, replications=case.replications) for each in policies]
    print(f"| {case.name} |", *(f"{each['total_cost'].mean():,.0f} |" for each in runs), flush=True)
