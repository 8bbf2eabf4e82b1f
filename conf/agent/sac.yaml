# Stable-Baselines3's SAC on the native vector env, with the flat observation and the quantity action.
_target_: cfmrp_baselines.agents.sb3.learner.Sb3Learner
algorithm: sac
periods: 1000000 # over all shops
shops: 16 # that run side by side
mrp: null # the MRP inside the action, such as {safety_stock: 0.4, lead_time: 2}
hidden: [64, 64]
learning_rate: 0.001 # falls linearly to zero

# These go to SAC as they are, and +agent.NAME=... adds another.
buffer_size: 100000
learning_starts: 5000
batch_size: 256
gradient_steps: 1 # for each step of all shops
gamma: 0.95
ent_coef: auto_0.01
