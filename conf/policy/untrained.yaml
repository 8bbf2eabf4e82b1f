# The zero of the v1 action. That of v2 is policy=levels.
_target_: cfmrp_baselines.agents.untrained_agent
