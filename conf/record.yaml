defaults:
  - shop: ps1
  - demand: default
  - policy: mrp
  - _self_
  - override hydra/job_logging: stdout

dataset: ??? # a new Minari id, such as cfmrp/mrp-v0; MINARI_DATASETS_PATH says where it goes
episodes: 100
observation_mode: positions # or positions_graph or dict
seed: 0
imports: [] # your modules with the rules that a plant's tables or a saved agent name

run:
  periods: null # 200, or the length of a replayed history

hydra:
  job:
    name: record
  # The data set is all that this command writes.
  run:
    dir: .
  output_subdir: null
  help:
    app_name: cfmrp-record
    header: |
      Records a policy in a v2 env, as a Minari data set for offline learning.

        cfmrp-record dataset=cfmrp/mrp-v0 policy=mrp policy.safety_stock=0.6
        cfmrp-record dataset=cfmrp/expert-v0 policy=pretrained shop=assembly episodes=20
    footer: |
      docs/training.md explains each key. --hydra-help lists Hydra's own options.
