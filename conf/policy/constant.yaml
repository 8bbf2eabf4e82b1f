# The five controls of the v1 action, each from -1 to 1, the same in every period. Tune them with tune.method=item.
_target_: cfmrp_baselines.planners.ConstantPlanner
extra: 0.0
cover: 0.0
overrun: 0.0
patience: 0.0
priority: 0.0
