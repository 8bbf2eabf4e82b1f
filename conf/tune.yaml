defaults:
  - shop: ps1
  - demand: default
  - policy: mrp
  - _self_
  - override hydra/job_logging: stdout

seed: 0 # for the reported replications

tune:
  method: grid # or level or item: an Optuna search that starts from the grid's best
  grid: # a setting that is null here, or given as policy.NAME=..., is not tuned
    safety_stock: [0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2]
    fop: [1, 2, 3]
    lead_time: [1, 2, 3]
  trials: 200 # of each Optuna stage
  screen: false # search with cf_fifo, and run only the finalists with the exact planner
  tuning_seed: 1000
  tuning_replications: 40 # for each candidate
  finalists: 3
  final_replications: null # for each finalist; twice tuning_replications

run:
  replications: 40 # reported
  periods: null # 200, or the length of a replayed history
  warmup: null # 40; a replayed history is reported on its second half
  horizon: null
  workers: null # all cores
  store: outputs/store # finished replications, which are never run twice; null turns it off

hydra:
  job:
    name: tune
  help:
    app_name: cfmrp-tune
    header: |
      Chooses a policy's settings on one seed, and reports them on another.

        cfmrp-tune policy=mrp tune.method=level
        cfmrp-tune policy=cf_ideal tune.screen=true demand.beta=0.25
        cfmrp-tune shop=file shop.path=my_plant.xlsx
    footer: |
      docs/comparing.md explains each key. --hydra-help lists Hydra's own options.
