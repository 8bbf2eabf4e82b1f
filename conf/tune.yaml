defaults:
  - shop: ps1
  - demand: default
  - policy: mrp
  - tune: default
  - _self_
  - override hydra/job_logging: stdout

seed: 0 # for the reported replications
imports: [] # your modules with the rules that a plant's tables or a saved agent name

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
  callbacks:
    sweep:
      _target_: cfmrp_baselines.cli.sweep.the_sweep
  help:
    app_name: cfmrp-tune
    header: |
      Chooses a policy's settings on one seed, and reports them on another.

        cfmrp-tune policy=mrp tune.method=level
        cfmrp-tune policy=cf_ideal tune.screen=true demand.beta=0.25
        cfmrp-tune -m policy=mrp,cf_fifo demand.alpha=0.25,0.5
        cfmrp-tune shop=file shop.path=my_plant.xlsx tune.service_level=0.95
    footer: |
      docs/comparing.md explains each key. --hydra-help lists Hydra's own options.
