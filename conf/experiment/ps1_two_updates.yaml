# Figures 7, 9 and 10: MRP against the CF planner in PS1, with two forecast updates.
defaults: [paper, _self_]
studies: [ps1_two_updates]
