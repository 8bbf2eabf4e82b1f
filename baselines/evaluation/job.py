"""One policy in one scenario, ready to run any replication."""

import copy
import inspect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cfmrp_env import Scenario
from cfmrp_env.engine.trace import Trace
from cfmrp_env.jit.rules import Rule

from ..catalog import PolicySpec, locate
from ..explanation import Explanation
from ..policy import Policy, declares
from .runner import Runner

Rows = dict[int, dict[str, float]]  # the measures, by replication


@dataclass(frozen=True)
class Job:
    """All that decides the numbers of a replication, apart from its number. It can be sent to another process."""

    policy: PolicySpec | Policy
    scenario: Scenario
    warmup: int
    seed: int
    failure_folder: Path | None = None

    def build(self, scenario: Scenario | None = None) -> Policy:
        if isinstance(self.policy, PolicySpec):
            return self.policy.build(scenario or self.scenario, self.failure_folder)
        return copy.deepcopy(self.policy) if declares(self.policy, "is_repeatable") else self.policy

    def runner(self, replication: int, trace: bool = False) -> Runner:
        scenario = self.scenario.of_run(self.seed, replication)
        return Runner(scenario, self.build(scenario), self.warmup, trace)

    def trace(self, replication: int = 0) -> Trace:
        """Run one replication again, and record it."""
        runner = self.runner(replication, trace=True)
        runner.run(self.seed, replication)
        assert runner.trace is not None
        return runner.trace

    def explain(self, period: int, replication: int = 0) -> Explanation:
        """Run one replication again up to a period, and explain that period's decision."""
        return self.runner(replication, trace=True).explain(self.seed, replication, period)

    def code(self) -> list[Any]:
        """The classes and functions behind it that may be a user's."""
        spec = self.policy if isinstance(self.policy, PolicySpec) else None
        rules = [machine.dispatch.function for machine in self.scenario.shop.machines]
        found = [spec.factory if spec else type(self.policy), type(self.scenario.demand)]
        if generator := getattr(self.scenario, "generator", None):
            found.append(getattr(generator, "func", generator))
        return [*found, *dict.fromkeys(filter(None, [*rules, *_functions(spec and spec.settings)]))]


class Worker:
    """Runs a job's replications in one thread. Building it checks the policy's settings."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._runner = job.runner(0)
        self.policy, self.is_compiled = self._runner.policy, self._runner.is_compiled
        self._used = False

    def run(self, replications: Iterable[int]) -> Rows:
        return {n: self._fresh_runner(n).run(self.job.seed, n) for n in replications}

    def _fresh_runner(self, replication: int) -> Runner:
        # A policy may remember its last run, which would make the numbers depend on the number of workers.
        remembers = isinstance(self.job.policy, PolicySpec) and not declares(self.policy, "is_repeatable")
        if self.job.scenario.is_generated or (self._used and remembers):
            self._runner = self.job.runner(replication)
        self._used = True
        return self._runner


def _functions(setting: Any) -> Iterator[Any]:
    if isinstance(setting, Rule):
        yield setting.function
    elif callable(setting):  # a function, a method, a partial or an object
        inner = getattr(setting, "func", getattr(setting, "__func__", setting))
        yield inner if inspect.isfunction(inner) or inspect.isclass(inner) else type(inner)
    elif isinstance(setting, Mapping):
        for key, each in setting.items():
            yield from _functions(locate(each) if key == "_target_" else each)
    elif isinstance(setting, list | tuple):
        for each in setting:
            yield from _functions(each)
