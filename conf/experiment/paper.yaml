# All of the paper's studies. The grid is screened with cf_fifo; every reported CF figure is the exact planner's.
_target_: cfmrp_baselines.studies.paper.experiment.run
studies:
  - ps1_one_update
  - ps1_two_updates
  - curves
  - segments
  - setup_variance
  - ps2_one_update
  - ps2_two_updates
  - options_8
  - options_14
  - options_15
  - options_21
docs: null # a folder to copy the page and its figures to
seed: 0 # for the reported replications; tuning has its own

utilizations: [0.8, 0.85, 0.9] # of PS1; PS2 runs at 0.9
alphas: [0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5] # with one update
two_updates: [[0.25, 0.05], [0.25, 0.1], [0.25, 0.25], [0.75, 0.05], [0.75, 0.1], [0.75, 0.25]] # [alpha, beta]
options: # other readings of the paper, tried on figures 8, 14, 15 and 21
  - updates_before_run
  - sigma
  - partial_shipments
  - pull_in
  - separate_past_due
  - partial+separate
  - dispatch=edd
  - small_beta
  - small_beta+partial+separate
  - small_beta+partial+separate+updates+pull_in
  - end_item_demand

replications: # reported, the same for MRP and the CF planner
  ps1_one_update: 50
  ps1_two_updates: 50
  curves: 100
  segments: 100
  setup_variance: 10
  ps2_one_update: 10
  ps2_two_updates: 10
  options_8: 100
  options_14: 20
  options_15: 4
  options_21: 10
tuning_replications: {ps1: 30, ps2: 10} # for each point of the grid, the same for both planners
