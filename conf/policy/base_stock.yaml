# Echelon order-up-to levels over the forecast, limited by capacity.
_target_: cfmrp_baselines.planners.BaseStockPlanner
safety_stock: 1.0 # periods of usage above the requirements within the lead time
lead_time: 1
max_load: 1.0 # the periods of a machine's work up to which safety stock is refilled
smallest_lot: 0.2 # periods of usage, for a lot that only refills
echelon: false # cut the requirements back too, as Clark and Scarf's policy does
