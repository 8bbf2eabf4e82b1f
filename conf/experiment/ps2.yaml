# Figures 17 to 21: MRP against the CF planner in PS2.
defaults: [paper, _self_]
studies: [ps2_one_update, ps2_two_updates]
