"""Train an agent: python train.py agent=ppo demand.beta=0.5. The keys are in docs/training.md."""

from cfmrp_baselines.cli.train import main

if __name__ == "__main__":
    main()
