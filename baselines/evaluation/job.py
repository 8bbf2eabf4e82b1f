"""One policy in one scenario, ready to run any replication."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from cfmrp_env import Scenario
from cfmrp_env.engine.trace import Trace

from ..catalog import PolicySpec
from ..policy import Policy, declares
from .replication import Runner

Rows = dict[int, dict[str, float]]  # the measures, by replication


@dataclass(frozen=True)
class Job:
    """All that decides the numbers of a replication, apart from its number. It can be sent to another process."""

    policy: PolicySpec | Policy
    scenario: Scenario
    warmup: int
    seed: int
    failure_folder: Path | None = None

    def build(self) -> Policy:
        if isinstance(self.policy, PolicySpec):
            return self.policy.build(self.scenario, self.failure_folder)
        return copy.deepcopy(self.policy) if declares(self.policy, "is_repeatable") else self.policy

    def trace(self, replication: int = 0) -> Trace:
        """Run one replication again, and record it."""
        runner = Runner(self.scenario, self.build(), self.warmup, trace=True)
        runner.run(self.seed, replication)
        assert runner.trace is not None
        return runner.trace


class Worker:
    """Runs a job's replications in one thread. Building it checks the policy's settings."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.policy = job.build()
        self._runner = Runner(job.scenario, self.policy, job.warmup)
        self.is_compiled = self._runner.is_compiled
        self._used = False

    def run(self, replications: Iterable[int]) -> Rows:
        return {replication: self._fresh_runner().run(self.job.seed, replication) for replication in replications}

    def _fresh_runner(self) -> Runner:
        # A policy may remember its last run, which would make the numbers depend on the number of workers.
        if self._used and isinstance(self.job.policy, PolicySpec) and not declares(self.policy, "is_repeatable"):
            self._runner = Runner(self.job.scenario, self.job.build(), self.job.warmup)
        self._used = True
        return self._runner
