"""Which seeds serve what. A replication depends on its seed and number alone, so other seeds mean other demand."""

from cfmrp_env import InputError
from cfmrp_env.support.checks import whole

TUNING_SEED = 1_000
TRAINING_SEEDS = 10**12  # training with seed s draws its runs from the seeds at TRAINING_SEEDS * (s + 1) and up
VALIDATION_SEED = 2_000
FITTING_SEED = 3_000  # of the simulation behind cf_fitted
TEST_SEEDS = range(900_000, 1_000_000)  # kept for the benchmark suite


def check_not_a_test_seed(name: str, seed: int) -> int:
    if whole(name, seed) in TEST_SEEDS:
        raise InputError(f"{name} must lie outside the test seeds {TEST_SEEDS[0]} to {TEST_SEEDS[-1]}, got {seed}")
    return int(seed)
