# Stable-Baselines3's SAC. Each item is an env, and all share one network.
_target_: cfmrp_baselines.agents.sb3.learner.Sb3Learner
algorithm: sac
item_periods: 1800000 # so that a run takes about as long on any shop
item_envs: 96
periods: null # over all shops; item_periods / items
shops: null # that run side by side; item_envs / items
kind: auto # shared, on v1; or mlp, on v0
mrp: null # the MRP inside an mlp's action, such as {safety_stock: 0.4, lead_time: 2}; it implies kind=mlp
hidden: [64, 64]
learning_rate: 0.001 # falls linearly to zero

# These go to SAC as they are, and +agent.NAME=... adds another.
buffer_size: 500000
learning_starts: 5000
batch_size: 256
gradient_steps: 1 # for each step of all shops
gamma: 0.9
ent_coef: auto_0.01
