# Roll-outs: it improves the action of a base policy by simulation.
_target_: cfmrp_baselines.planners.Lookahead
base: mrp # any other policy's name, or my_module.MyPolicy
base_settings: null # such as {safety_stock: 0.4, lead_time: 2}
futures: 48
depth: 24 # periods
step: 0.3 # periods of usage, by which a candidate differs
