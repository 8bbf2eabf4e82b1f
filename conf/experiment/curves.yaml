# Figure 8: the CF planner's cost against safety stock and the fixed order period.
defaults: [paper, _self_]
studies: [curves]
