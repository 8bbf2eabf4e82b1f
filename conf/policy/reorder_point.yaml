# A reorder point and a fixed quantity for each item, both in periods of usage.
_target_: cfmrp_baselines.planners.ReorderPointPlanner
reorder_point: 2.0
order_quantity: 1.0
