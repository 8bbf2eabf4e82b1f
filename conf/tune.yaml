defaults:
  - shop: ps1
  - demand: default
  - policy: mrp
  - _self_
  - override hydra/job_logging: stdout

seed: 0 # for the reported replications
imports: [] # your modules with the rules that a plant's tables or a saved agent name

tune:
  method: grid # or level or item: a search that starts from the grid's best
  grid: # ranges in place of the policy's own; a setting that is null here, or given as policy.NAME=..., is not tuned
    safety_stock: [0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2]
    fop: [1, 2, 3]
    lead_time: [1, 2, 3]
  widen: null # also try the policy's options, and values past a range's end; by default unless a range is given
  trials: 200 # of each further stage
  service_level: null # such as 0.95: choose the least stock that reaches it, not the lowest cost
  objective: null # or choose by your own function, such as my_module.my_objective
  screen: false # cf_fifo runs all but the last heat
  tuning_seed: 1000
  tuning_replications: null # for each candidate: 40, or fewer in a large shop
  finalists: 8 # that go on; each further heat halves the field and doubles the replications
  final_replications: null # in the last heat; eight times tuning_replications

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
  run:
    dir: ${cfmrp.folder:outputs}
  sweep:
    dir: ${cfmrp.folder:multirun}
  help:
    app_name: cfmrp-tune
    header: |
      Chooses a policy's settings on one seed, and reports them on another.

        cfmrp-tune policy=mrp tune.method=level
        cfmrp-tune policy=cf_ideal tune.screen=true demand.beta=0.25
        cfmrp-tune shop=file shop.path=my_plant.xlsx
    footer: |
      docs/comparing.md explains each key. --hydra-help lists Hydra's own options.
