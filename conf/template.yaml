defaults:
  - shop: example
  - _self_
  - override hydra/job_logging: stdout

path: ??? # NAME.xlsx, NAME.yaml, or a folder for CSV files; it must not exist yet
imports: [] # your modules with the rules that a plant's tables or a saved agent name

hydra:
  job:
    name: template
  # The plant is all that this command writes.
  run:
    dir: .
  output_subdir: null
  help:
    app_name: cfmrp-template
    header: |
      Writes a plant as tables to edit.

        cfmrp-template path=my_plant.xlsx
        cfmrp-template shop=ps1 path=ps1_tables
        cfmrp-template shop=file shop.path=my_plant.xlsx path=my_plant.yaml
    footer: |
      docs/own-plant.md is the guide, and docs/plant-tables.md explains each column.
