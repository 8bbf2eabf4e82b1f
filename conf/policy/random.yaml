# Uniform draws from the `quantity` action space.
_target_: cfmrp_baselines.planners.RandomPolicy
