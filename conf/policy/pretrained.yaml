# A shipped agent: the one trained on this shop and demand, or else the generalist.
_target_: cfmrp_baselines.agents.pretrained_agent
name: null # generalist, or scenario-1 to scenario-12
