"""A policy in one case of the suite."""

import math
import platform
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from cfmrp_env import Scenario

from ...catalog import PolicySpec
from ...evaluation.evaluating import evaluate
from ...evaluation.replication import MEASURES, Runner
from ...evaluation.statistics import backlog_grows
from ...policy import Policy
from ...seeds import TUNING_SEED
from .records import Cell
from .suite import SUITE, Case

TIMED_PERIODS = 100


class Entry(NamedTuple):
    """A policy for one case, the `settings` that are recorded, and the runs that trained or tuned it."""

    policy: PolicySpec
    settings: dict[str, Any]
    training: list[dict[str, Any]]


def measure(entry: Entry, case: Case, store: Path | None, workers: int | None) -> Cell:
    table = evaluate(
        entry.policy, case.scenario, replications=case.replications, seed=case.seed, workers=workers, store=store
    )
    service_level = float(table["service_level"].mean())
    return Cell(
        case.digest,
        entry.policy.name,
        entry.settings,
        table.attrs["label"],
        entry.training,
        service_level=None if math.isnan(service_level) else round(service_level, 4),
        decision_seconds=decision_seconds(entry.policy, case.scenario) if case.part == SUITE else None,
        backlog_grows=backlog_grows(table),
        counters={key: float(table[key].sum()) for key in table.columns.drop(["replication", *MEASURES])},
        costs=[float(f"{cost:.6g}") for cost in table["total_cost"]],
    )


def decision_seconds(policy: PolicySpec, scenario: Scenario) -> float:
    """The mean CPU time of a call of `predict` from Python. A first, short run loads the compiled code."""
    for periods in 3, TIMED_PERIODS:
        timed = _Timed(policy.build(scenario))
        Runner(replace(scenario, periods=periods), timed, warmup=0).run(TUNING_SEED, 0)
    return float(f"{timed.seconds / TIMED_PERIODS:.3g}")


def machine() -> str:
    """The processor's name, which Linux does not tell Python's `platform`."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text(encoding="utf-8")) if info.is_file() else None
    return f"{model[1] if model else platform.processor() or platform.machine()}, {platform.system()}"


class _Timed:
    def __init__(self, policy: Policy) -> None:
        self._policy, self.seconds = policy, 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._policy, name)

    def predict(self, *arguments: Any, **keywords: Any) -> Any:
        began = time.process_time()
        answer = self._policy.predict(*arguments, **keywords)
        self.seconds += time.process_time() - began
        return answer
