# MRP's lots, released by due date under a cap on the work in process.
_target_: cfmrp_baselines.planners.ConwipPlanner
safety_stock: 0.0 # periods of usage
fop: 1
order_quantity: 0.0 # periods of usage; it replaces fop
lot_rule: null # wagner_whitin, silver_meal, or my_module.my_rule
lead_time: 2 # how long before it is due a lot may start
wip_cap: 1.4 # for each level of the BOM, in periods of its mean load
hold_past_due: false # true caps lots that are past due too; a shop can then collapse
