defaults:
  - shop: file
  - policy: mrp
  - _self_
  - override hydra/job_logging: stdout

periods: null # how many to plan; by default as many as the forecast has
seed: 0 # for a policy that draws random numbers

hydra:
  job:
    name: plan
  run:
    dir: ${cfmrp.folder:outputs}
  sweep:
    dir: ${cfmrp.folder:multirun}
  help:
    app_name: cfmrp-plan
    header: |
      Plans once from today's stock, open orders and forecast.

        cfmrp-plan shop.path=my_plant.xlsx
        cfmrp-plan shop.path=my_plant.xlsx policy=cf_ideal hydra.run.dir=this_week
    footer: |
      docs/own-plant.md is the guide. cfmrp-template writes a plant to start from.
