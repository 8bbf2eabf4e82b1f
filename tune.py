"""Tune a policy: python tune.py policy=mrp tune.method=level. The keys are in docs/comparing.md."""

from cfmrp_baselines.cli.tune import main

if __name__ == "__main__":
    main()
