# Figure 15: the clearing functions under a setup CV of 1.2.
defaults: [paper, _self_]
studies: [setup_variance]
