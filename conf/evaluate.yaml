defaults:
  - shop: ps1
  - demand: default
  - policy: cf_ideal
  - tune: default
  - _self_
  - experiment: null
  - override hydra/job_logging: stdout

seed: 0
imports: [] # your modules with the rules that a plant's tables or a saved agent name

run:
  replications: 10
  periods: null # 200, or the length of a replayed history
  warmup: null # 40, or a fifth of a shorter replay
  horizon: null # offsets in the observation; by default as many as the policy needs
  precision: null # add replications until the cost's interval is within this share of its mean
  max_replications: 1000 # where run.precision gives up
  workers: null # all cores
  store: outputs/store # finished replications, which are never run twice; null turns it off
  tune: false # first tune a planner by the keys of tune; settings that the command gives stay
  trace: false # also write every period, lot and machine's load
  explain: null # a period of replication 0: also write the tables and a picture of its decision
  report: false # also write report.html; a sweep always does

tune:
  screen: null # where it is worth it: for an exact clearing-function planner

hydra:
  job:
    name: evaluate
  run:
    # An experiment keeps its folder.
    dir: ${cfmrp.folder:outputs,${hydra.runtime.choices.experiment}}
  sweep:
    dir: ${cfmrp.folder:multirun}
  job_logging:
    loggers:
      matplotlib: {level: WARNING}
      pyomo: {level: WARNING}
  callbacks:
    sweep:
      _target_: cfmrp_baselines.cli.sweep.the_sweep
  help:
    app_name: cfmrp-evaluate
    header: |
      Evaluates a release policy in a simulated shop.

        cfmrp-evaluate policy=mrp policy.safety_stock=0.4 demand.alpha=0.5
        cfmrp-evaluate -m policy=mrp,cf_fifo demand.alpha=0.25,0.5
        cfmrp-evaluate shop=file shop.path=my_plant.xlsx
    footer: |
      docs/config.md explains each key. --hydra-help lists Hydra's own options.
