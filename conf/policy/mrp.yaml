# Classic MRP. Each of the first three is one value, a list with one per level, or a mapping from item names.
_target_: cfmrp_baselines.planners.MrpPlanner
safety_stock: 0.0 # periods of usage
fop: 1 # fixed order period
lead_time: 1
pull_in: false # count late open lots before planning new ones
separate_past_due: false # the past-due quantity is a lot of its own
