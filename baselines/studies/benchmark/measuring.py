"""A policy in one case of the suite."""

import math
import platform
import re
import secrets
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfmrp_env.scenario import DEFAULT_PERIODS

from ...catalog import PolicySpec
from ...evaluation.evaluating import default_warmup, evaluate, make_job
from ...evaluation.fingerprint import is_all_known
from ...evaluation.runner import MEASURES
from ...evaluation.statistics import backlog_grows, estimate
from ...exact import lower_bounds, with_foresight
from ...seeds import TUNING_SEED
from .records import Cell
from .suite import SUITE, Case

SLOW_ITEM_RUNS, FEWEST = 240, 6  # items × replications for a slow policy, and the least replications


class Entry(NamedTuple):
    """A policy for one case, the `settings` that are recorded, and the runs that trained or tuned it."""

    policy: PolicySpec
    settings: dict[str, Any]
    training: list[dict[str, Any]]
    is_slow: bool = False


def measure(
    entry: Entry, case: Case, store: Path | None, workers: int | None, reference: PolicySpec | None = None
) -> Cell:
    """With a `reference` planner, both then also run on a fresh seed."""
    count = few_replications(case) if entry.is_slow else case.replications
    store = store if is_all_known(make_job(entry.policy, case.scenario)) else None
    table = evaluate(entry.policy, case.scenario, replications=count, seed=case.seed, workers=workers, store=store)
    service_level, tiny_lot_share = (float(table[key].mean()) for key in ("service_level", "tiny_lot_share"))
    return Cell(
        case.digest,
        entry.policy.name,
        entry.settings,
        table.attrs["label"],
        entry.training,
        service_level=None if math.isnan(service_level) else round(service_level, 4),
        decision_seconds=decision_seconds(entry.policy, case) if case.part == SUITE else None,
        backlog_grows=backlog_grows(table),
        counters={key: float(table[key].sum()) for key in table.columns.drop(["replication", *MEASURES])},
        costs=_rounded(table["total_cost"]),
        tiny_lot_share=0.0 if math.isnan(tiny_lot_share) else round(tiny_lot_share, 5),
        fresh=_fresh(entry, reference, case, table["total_cost"], workers) if reference else None,
    )


def _fresh(entry: Entry, reference: PolicySpec, case: Case, public: Any, workers: int | None) -> dict[str, Any]:
    """Each run is held against the reference's on the same demand, which takes out most of the seed's luck."""

    def costs(policy: PolicySpec, seed: int) -> Any:
        return evaluate(policy, case.scenario, replications=count, seed=seed, workers=workers)["total_cost"]

    seed, count = secrets.randbits(53), len(public)
    pairs = (public, costs(reference, case.seed)), (costs(entry.policy, seed), costs(reference, seed))
    # A difference over the pair's mean is bounded, so one run that collapses cannot hide the others.
    before, after = (estimate(np.nan_to_num(200 * (own - theirs) / (own + theirs))) for own, theirs in pairs)
    shortfall = _rounded([after.mean - before.mean, math.hypot(before.half_width, after.half_width)])
    means = dict(zip(("cost", "reference_cost"), _rounded(np.mean(pairs[1], axis=1)), strict=True))
    return {"seed": seed, "replications": count, **means, "shortfall": [*shortfall, count]}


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
    size = len(case.scenario.shop.items) * max(1, case.scenario.run_length // DEFAULT_PERIODS)
    return min(case.replications, max(FEWEST, SLOW_ITEM_RUNS // size))


def _rounded(costs: Iterable[float]) -> list[float]:
    return [float(f"{cost:.6g}") for cost in costs]


def decision_seconds(policy: PolicySpec, case: Case) -> float:
    """The CPU time of the first test run over its periods: building the policy, `seed`, its wrappers, and the shop too.

    A short run on another seed comes first, to load the compiled code.
    """
    for scenario, seed in (replace(case.scenario, periods=3), TUNING_SEED), (case.scenario, case.seed):
        began = time.process_time()
        make_job(policy, scenario, 0).runner(0).run(seed, 0)
    return float(f"{(time.process_time() - began) / scenario.run_length:.3g}")


def machine() -> str:
    """The processor's name, which Linux does not tell Python's `platform`."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text(encoding="utf-8")) if info.is_file() else None
    return f"{model[1] if model else platform.processor() or platform.machine()}, {platform.system()}"
