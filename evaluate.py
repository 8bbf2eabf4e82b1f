"""Evaluate a policy: python evaluate.py policy=cf_ideal. The keys are in docs/config.md."""

from cfmrp_baselines.cli.evaluate import main

if __name__ == "__main__":
    main()
