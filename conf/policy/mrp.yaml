# Classic MRP. Each of the first four is one value, a list with one per level, or a mapping from item names.
_target_: cfmrp_baselines.planners.MrpPlanner
safety_stock: 0.0 # periods of usage
fop: 1 # fixed order period
lead_time: 1
order_quantity: 0.0 # periods of usage; a fixed lot size in place of fop
lot_rule: null # wagner_whitin, silver_meal, or my_module.my_rule
pull_in: null # count all open lots before planning a new one: by default in a release plan, not in a simulation
separate_past_due: false # the past-due quantity is a lot of its own
