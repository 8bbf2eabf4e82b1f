# A policy gradient from pairs of runs that meet the same demand, with opposite noise. The shipped agents come from it.
_target_: cfmrp_baselines.agents.twins.TwinsLearner
item_periods: 10000000 # the budget, in items times periods
start: null # a saved agent's folder, or the name of a shipped agent such as generalist-v2
random_shops: 0 # learn on this many random scenarios at a time, not on shop and demand
hidden: [64, 64] # the layers of a new agent
item_envs: 512 # items that run side by side
periods_apart: 16 # in a round; then the second run of each pair takes the first one's state
gae_lambda: 0.7 # nearer 1, it trusts the critic less and needs more runs
noise: 0.4 # of the level at first, in standard deviations
last_noise: 0.08
learning_rate: 0.003 # falls linearly to zero
