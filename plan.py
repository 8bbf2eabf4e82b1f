"""Plan a plant's releases: python plan.py shop.path=my_plant.xlsx. The guide is docs/own-plant.md."""

from cfmrp_baselines.cli.plan import main

if __name__ == "__main__":
    main()
