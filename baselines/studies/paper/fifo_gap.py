"""How far the approximate planner's cost lies from the exact planner's."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cfmrp_env import InputError
from cfmrp_env.scenario import PAPER_SHOPS
from cfmrp_env.support.checks import MAX_REPLICATIONS, choice, whole
from cfmrp_env.support.files import write_text

from ...evaluation.evaluating import evaluate, make_job
from ...evaluation.statistics import estimate, paired_difference, share_of
from .design import Case

CASE_KEYS, SETTINGS = ("shop", "utilization", "alpha", "beta"), ("safety_stock", "fop")
HEADER = "| scenario | settings | replications | `cf_ideal` | `cf_fifo` − `cf_ideal` | in % | verdict |"


def run(
    cases: Sequence[Mapping[str, Any]],
    output: str | os.PathLike[str],
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    seed: int = 0,
) -> None:
    """Print the paired differences in total cost, and write them to fifo_gap.md."""
    if not (isinstance(cases, Sequence) and all(isinstance(keys, Mapping) for keys in cases)):
        raise InputError(f"experiment.cases must be a list of mappings, got {cases!r}")
    checked = [_checked(keys) for keys in cases]
    lines = [HEADER, "|---|---|--:|--:|--:|--:|---|"]
    print(*lines, sep="\n")
    for case, settings, count in checked:
        how: dict[str, Any] = {"replications": count, "seed": seed, "workers": workers, "store": store}
        exact, fifo = (evaluate(policy, case.scenario, **how, **settings) for policy in ("cf_ideal", "cf_fifo"))
        cost, gap = estimate(exact["total_cost"]), paired_difference(fifo, exact)
        share = share_of(gap, cost.mean)
        shown = f"SS {settings['safety_stock']}, FOP {settings['fop']}"
        lines.append(f"| {case} | {shown} | {count} | {cost:.0f} | {gap:+.1f} | {share:+.1f} | {gap.verdict} |")
        print(lines[-1], flush=True)
    write_text(Path(output) / "fifo_gap.md", "\n".join(lines) + "\n")


def _checked(keys: Mapping[str, Any]) -> tuple[Case, dict[str, Any], int]:
    for key in keys:
        choice("a key of experiment.cases", key, (*CASE_KEYS, *SETTINGS, "replications"))
    case = Case(**{key: keys[key] for key in CASE_KEYS if key in keys})
    choice("a case's shop", case.shop, PAPER_SHOPS)
    settings = {"safety_stock": keys.get("safety_stock", 0), "fop": keys.get("fop", 1)}
    make_job("cf_fifo", case.scenario, **settings).build()
    return case, settings, whole("a case's replications", keys.get("replications"), 2, MAX_REPLICATIONS)
