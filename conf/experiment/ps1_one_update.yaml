# Figures 4 to 6: MRP against the CF planner in PS1, with one forecast update.
defaults: [paper, _self_]
studies: [ps1_one_update]
