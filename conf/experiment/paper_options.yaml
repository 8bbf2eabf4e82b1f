# Figures 8, 14, 15 and 21 under other readings of the paper.
defaults: [paper, _self_]
studies: [options_8, options_14, options_15, options_21]
