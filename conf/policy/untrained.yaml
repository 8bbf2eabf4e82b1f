# The zero of the v1 action, where every shared agent starts.
_target_: cfmrp_baselines.agents.untrained_agent
