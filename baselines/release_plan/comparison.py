"""Several plans side by side, each against the first."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cfmrp_env import InputError
from cfmrp_env.support.files import write_text

from .changes import changes_between, read_plan
from .contents import Contents
from .markup import change_tables, page
from .run import run_of

COMPARISON = "comparison.html"


def summary_of(plan: Contents, name: str) -> dict[str, Any]:
    """What a comparison needs of a plan besides its files, as JSON values."""
    today, promises, shares = plan._today, plan._tables.promises, plan._load.shares
    return {
        "name": name,
        "cost": run_of(today, plan._decision, with_forecasts=True).cost,
        "lots": len(plan._decision.lots),
        "orders": len(promises["item"]),
        "late": sum(map(bool, promises["held_up_by"])),
        "on_time": float(np.mean(promises["on_time_probability"] or [1])),
        "peak": float(shares.max(initial=0)),
        "busiest": today.shop.machines[shares.max(axis=1).argmax()].name if shares.size else "",
    }


def write_comparison(summaries: Sequence[dict[str, Any]], folder: Path) -> Path:
    """Each summary has the `folder` of its plan, and the `link` to its page."""
    listed = [read_plan(summary["folder"]) for summary in summaries]
    if len({plan.is_dated for plan in listed}) > 1:
        raise InputError("the plans are written, but cannot be compared: some have dates and some have none")
    changes = (change_tables(changes_between(listed[0], plan)) for plan in listed)
    plans = [summary | {"changes": tables} for summary, tables in zip(summaries, changes, strict=True)]
    write_text(folder / COMPARISON, page("comparison", plans=plans))
    return folder / COMPARISON
