# Stable-Baselines3's PPO on the native vector env, with the flat observation and the quantity action.
_target_: cfmrp_baselines.agents.sb3.learner.Sb3Learner
algorithm: ppo
periods: 6000000 # over all shops
shops: 64 # that run side by side
mrp: null # the MRP inside the action, such as {safety_stock: 0.4, lead_time: 2}
hidden: [64, 64]
learning_rate: 0.001 # falls linearly to zero
log_std_init: -1.5

# These go to PPO as they are, and +agent.NAME=... adds another.
n_steps: 128
batch_size: 2048
n_epochs: 4
gamma: 0.95
gae_lambda: 0.9
