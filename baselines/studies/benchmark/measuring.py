"""A policy in one case of the suite."""

import math
import platform
import re
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from cfmrp_env import Scenario

from ...catalog import PolicySpec
from ...evaluation.evaluating import default_warmup, evaluate
from ...evaluation.runner import MEASURES, Runner
from ...evaluation.statistics import backlog_grows
from ...exact import lower_bounds, with_foresight
from ...policy import Policy
from ...seeds import TUNING_SEED
from .records import Cell
from .suite import SUITE, Case

TIMED_PERIODS = 100
SLOW_ITEM_RUNS, FEWEST = 240, 6  # items × replications for a slow policy, and the least replications


class Entry(NamedTuple):
    """A policy for one case, the `settings` that are recorded, and the runs that trained or tuned it."""

    policy: PolicySpec
    settings: dict[str, Any]
    training: list[dict[str, Any]]
    is_slow: bool = False


def measure(entry: Entry, case: Case, store: Path | None, workers: int | None) -> Cell:
    count = few_replications(case) if entry.is_slow else case.replications
    table = evaluate(entry.policy, case.scenario, replications=count, seed=case.seed, workers=workers, store=store)
    service_level = float(table["service_level"].mean())
    return Cell(
        case.digest,
        entry.policy.name,
        entry.settings,
        table.attrs["label"],
        entry.training,
        service_level=None if math.isnan(service_level) else round(service_level, 4),
        decision_seconds=decision_seconds(entry.policy, case.scenario, entry.is_slow) if case.part == SUITE else None,
        backlog_grows=backlog_grows(table),
        counters={key: float(table[key].sum()) for key in table.columns.drop(["replication", *MEASURES])},
        costs=_rounded(table["total_cost"]),
    )


def measure_bound(case: Case) -> Cell:
    values = lower_bounds(case.scenario, replications=max(2, few_replications(case) // 3), seed=case.seed)
    return Cell(case.digest, "", {}, "lower bound", [], None, None, False, {}, _rounded(values))


def measure_foresight(told: list[Entry], untold: Entry, case: Case) -> Cell:
    """Of the policy that does best on a tuning seed. It may also be the one that makes no use of what it is told."""

    def costs(entry: Entry, is_told: bool, seed: int) -> list[float]:
        terms: dict[str, Any] = {"replications": 1, "seed": seed, "warmup": default_warmup(case.scenario), "workers": 1}
        numbers = range(case.replications)
        shown = (with_foresight(case.scenario, seed, n) if is_told else case.scenario for n in numbers)
        return [evaluate(entry.policy, s, first_replication=n, **terms)["total_cost"][0] for n, s in enumerate(shown)]

    candidates = [*((entry, True) for entry in told), (untold, False)]
    best, is_told = min(candidates, key=lambda each: sum(costs(each[0], each[1], TUNING_SEED + 1)))
    label, found = "foresight" if is_told else "foresight, unused", _rounded(costs(best, is_told, case.seed))
    return Cell(case.digest, best.policy.name, best.settings, label, [], None, None, False, {}, found)


def few_replications(case: Case) -> int:
    return min(case.replications, max(FEWEST, SLOW_ITEM_RUNS // len(case.scenario.shop.items)))


def _rounded(costs: Iterable[float]) -> list[float]:
    return [float(f"{cost:.6g}") for cost in costs]


def decision_seconds(policy: PolicySpec, scenario: Scenario, is_slow: bool = False) -> float:
    """The mean CPU time of a call of `predict` from Python. A first, short run loads the compiled code."""
    for periods in 3, TIMED_PERIODS // (5 if is_slow else 1):
        timed = _Timed(policy.build(scenario))
        Runner(replace(scenario, periods=periods), timed, warmup=0).run(TUNING_SEED, 0)
    return float(f"{timed.seconds / periods:.3g}")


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
