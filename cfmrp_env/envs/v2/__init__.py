"""Version 2 of the envs: an action that can release any lots, and whose zero is a base-stock rule. It is frozen.

`desk` nets the requirements, `levels` turns an action into lots and `inverse` lots into an action. `features`
describes the state, and `profile` what never changes. Saved agents were trained against these, so none may change.
"""
