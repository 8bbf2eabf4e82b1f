defaults:
  - shop: file
  - policy: mrp
  - _self_
  - override hydra/job_logging: stdout

periods: null # how many to plan; by default as many as the forecast has
previous: null # the folder of an earlier plan: changes.csv lists what differs, and lot_sizing keeps its lots
ask: null # a new order, such as {item: Lamp, quantity: 300, date: 2027-03-15}: what can be promised to it?
plain_ids: false # no apostrophe before an id such as 006205 in the CSV files, for import by a program
runs: null # behind the on-time probabilities; by default 1,000, or fewer in a large plant
seed: 0 # for those runs, and for a policy that draws random numbers
imports: [] # your modules with the rules that a plant's tables or a saved agent name

hydra:
  job:
    name: plan
  run:
    dir: ${cfmrp.folder:outputs}
  sweep:
    dir: ${cfmrp.folder:multirun}
  callbacks:
    what_if:
      _target_: cfmrp_baselines.cli.plan.the_what_if
  job_logging:
    loggers:
      pyomo: {level: WARNING}
  help:
    app_name: cfmrp-plan
    header: |
      Plans once from today's stock, open orders and forecast.

        cfmrp-plan shop.path=my_plant.xlsx
        cfmrp-plan shop.path=my_plant.xlsx policy=lot_sizing hydra.run.dir=this_week
        cfmrp-plan shop.path=my_plant.xlsx previous=last_week
        cfmrp-plan shop.path=my_plant.xlsx 'ask={item:Table,quantity:60,date:2027-01-20}'
        cfmrp-plan -m shop.path=my_plant.xlsx,with_extra_shift.xlsx
    footer: |
      docs/own-plant.md is the guide. cfmrp-template writes a plant to start from.
