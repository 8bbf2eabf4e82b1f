# An evolution strategy over one network for all items, on compiled roll-outs.
_target_: cfmrp_baselines.agents.es.EsLearner
generations: 400
start: null # a saved agent's folder, or the name of a shipped agent such as generalist-v2
random_shops: 0 # train on this many new random scenarios in each generation, not on shop and demand
paper_shops: 0 # of those, PS1 or PS2 at a random load
hard_shops: 0 # of those, at most this many return because MRP kept up with the agent
kind: auto # that of start, or else levels, on v2; or shared, on v1; or itemwise
hidden: [64, 32] # the layers of a new agent
patterns: null # of the last hidden layer, along which the numbers are nudged; 24, or 8 with random_shops
learning_rate: null # of the fit; 0.001

# These go to the strategy as they are.
population: 32
sigma: 0.14
item_periods: 12000 # items times periods that each candidate runs
