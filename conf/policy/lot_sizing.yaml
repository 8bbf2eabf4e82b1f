# The multi-level capacitated lot-sizing MIP, in Pyomo on HiGHS.
_target_: cfmrp_baselines.planners.LotSizingPlanner
safety_stock: 0.0 # periods of usage
lead_time: 1
max_load: 1.0 # the share of each machine's time that it counts on
pull_in: null
time_limit: 60.0 # seconds a solve
change_cost: 2.0 # in a release plan with previous=FOLDER: a unit more or less in a lot costs so many periods in stock

# In a simulation only. A release plan covers all its periods and solves up to the time limit.
model_periods: 9
whole_periods: 2 # later lots may be fractions
gap: 0.01
max_nodes: 20
max_integers: 40 # a larger model is only relaxed and rounded
flow_factor: 2.0 # a routing's other steps add so many times their work to the lead time
