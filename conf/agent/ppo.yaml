# Stable-Baselines3's PPO. Each item is an env, and all share one network.
_target_: cfmrp_baselines.agents.sb3.learner.Sb3Learner
algorithm: ppo
item_periods: 18000000 # so that a run takes about as long on any shop
item_envs: 768
periods: null # over all shops; item_periods / items
shops: null # that run side by side; item_envs / items
start: null # a saved agent's folder, or the name of a shipped agent
kind: auto # that of start, or else levels, on v2; or shared, on v1; or mlp, on v0
mrp: null # the MRP inside an mlp's action, such as {safety_stock: 0.4, lead_time: 2}; it implies kind=mlp
hidden: [64, 64]
learning_rate: 0.002 # falls linearly to zero
log_std_init: -1.2

# These go to PPO as they are, and +agent.NAME=... adds another.
n_steps: 32
batch_size: 4096
n_epochs: 3
gamma: 0.93
gae_lambda: 0.8
