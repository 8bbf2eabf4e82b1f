# The six numbers of the v2 action, the same in every period. Zeros are a base-stock rule. Tune with tune.method=item.
_target_: cfmrp_baselines.planners.LevelsPlanner
level: 0.0
cover: 0.0
overrun: 0.0
split: 0.0
first_due: 0.0
due: 0.0
