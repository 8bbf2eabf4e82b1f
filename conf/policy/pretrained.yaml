# A shipped agent: the one trained on this shop and demand, or else the generalist.
_target_: cfmrp_baselines.agents.pretrained_agent
name: null # generalist-v2, or a case of the suite such as ps1-busy; on v1 generalist, or scenario-1 to scenario-12
