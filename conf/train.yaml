defaults:
  - shop: ps1
  - demand: default
  - optional demand/training@demand: ${demand}
  - agent: es
  - _self_
  - override hydra/job_logging: stdout

seed: 0
imports: [] # your modules with the rules that a plant's tables or a saved agent name
workers: null # all cores; it changes no number
store: outputs/store # keeps the tuning of the baselines for other runs; null turns it off

validation:
  times: 30 # spread evenly over the run
  replications: null # 100 in PS1, and fewer in a larger shop
  random_shops: 32 # with agent.random_shops
  baselines: true # tune MRP and cf_fifo, and compare the agent with them

hydra:
  job:
    name: train
  run:
    # The same command gets the same folder, and so resumes.
    dir: outputs/train/${cfmrp.run_name:${hydra.runtime.choices.agent},${hydra.overrides.task}}
  sweep:
    dir: multirun/train/${cfmrp.sweep_name:}
  callbacks:
    sweep:
      _target_: cfmrp_baselines.cli.sweep.the_sweep
  help:
    app_name: cfmrp-train
    header: |
      Trains a release agent. Run the same command again to resume.

        cfmrp-train
        cfmrp-train agent=ppo shop.utilization=0.8 hydra.run.dir=my_run
        cfmrp-train -m agent.sigma=0.1,0.2 seed=0,1,2
        cfmrp-train shop=file shop.path=my_plant.xlsx agent=twins agent.start=generalist-v2
    footer: |
      docs/training.md explains each key. --hydra-help lists Hydra's own options.
