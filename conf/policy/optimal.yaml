# The optimal policy of a solved scenario, such as shop=suite shop.case=chain-normal.
_target_: cfmrp_baselines.exact.OptimalPolicy
