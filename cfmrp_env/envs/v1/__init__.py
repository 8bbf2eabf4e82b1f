"""Version 1 of the envs: features that a network can use, and an action without cliffs. It is frozen.

The action steers a capacity-aware planner, and an action of zero is that planner's own plan. Before a run, `profile`
gives each item its lead time, order period and safety stock. In each period, `outlook` plans ten periods ahead with
them, `features` describes that plan, and `controls` releases its first period, as changed by the action.
The constants are rules of thumb. Saved agents were trained against them, so none may change.
"""
