# The shape of the paper's results in a few minutes: fewer scenarios and replications, and wide intervals.
defaults: [paper, _self_]
studies: [ps1_one_update, ps1_two_updates, curves, segments, setup_variance, ps2_one_update, ps2_two_updates]
utilizations: [0.9]
alphas: [0.25, 0.75, 1.25]
two_updates: [[0.25, 0.25], [0.75, 0.1]]
replications:
  ps1_one_update: 20
  ps1_two_updates: 20
  curves: 10
  segments: 10
  setup_variance: 2
  ps2_one_update: 2
  ps2_two_updates: 2
tuning_replications: {ps1: 8, ps2: 1}
