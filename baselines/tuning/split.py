"""Keeping the demand that settings are chosen on apart from the demand that they are reported on."""

from dataclasses import replace
from typing import NamedTuple

from cfmrp_env import InputError, Scenario
from cfmrp_env.scenario import DEFAULT_PERIODS
from cfmrp_env.support.checks import whole

from ..evaluation.evaluating import default_warmup
from ..seeds import check_not_a_test_seed

MIN_REPLAY = 4


class Sample(NamedTuple):
    scenario: Scenario
    warmup: int
    seed: int


def split(scenario: Scenario, warmup: int | None, tuning_seed: int, seed: int) -> tuple[Sample, Sample]:
    """The samples for tuning and for reporting.

    A replayed history is the same under every seed, so it is split in time: tuning resamples its first half, and
    the report measures the replay's second half.
    """
    if check_not_a_test_seed("tuning_seed", tuning_seed) == check_not_a_test_seed("seed", seed):
        raise InputError(f"tuning_seed and seed must differ, or the reported cost is optimistic; both are {seed}")
    measured_from = default_warmup(scenario) if warmup is None else whole("warmup", warmup)
    if measured_from >= scenario.run_length:
        raise InputError(f"warmup must be below the run length of {scenario.run_length} periods, got {measured_from}")
    if scenario.is_generated or not scenario.demand.length:
        return Sample(scenario, measured_from, int(tuning_seed)), Sample(scenario, measured_from, int(seed))
    if scenario.run_length < MIN_REPLAY:
        raise InputError(f"tuning needs a history of at least {MIN_REPLAY} periods, got {scenario.run_length}")
    half = scenario.run_length // 2
    resampled = replace(scenario, demand=scenario.demand.resampled(half), periods=DEFAULT_PERIODS)
    tuning = Sample(resampled, default_warmup(resampled), int(tuning_seed))
    return tuning, Sample(scenario, max(measured_from, half), int(seed))
