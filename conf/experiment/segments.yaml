# Figures 13 and 14: the three-segment clearing functions.
defaults: [paper, _self_]
studies: [segments]
