"""Several plans side by side, each against the first."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cfmrp_env.support.files import write_text

from ..reports.rendering import render
from .contents import Contents
from .wording import amount, count, listing

COMPARISON = "comparison.html"
MAX_CHANGES = 12


def summary_of(plan: Contents, name: str) -> dict[str, Any]:
    """What a comparison needs of a plan, as JSON values."""
    tables, shares = plan._tables, plan._load.shares
    promises, releases = tables.promises, tables.releases
    orders = zip(promises["order"], promises["item"], promises["due_period"], promises["held_up_by"], strict=True)
    late = [f"{order or item} in period {due}" for order, item, due, cause in orders if cause]
    summary = {"name": name, "cost": plan._run.cost, "orders": len(promises["item"]), "late": late}
    summary |= {"on_time": float(np.mean(promises["on_time_probability"] or [1])), "peak": float(shares.max(initial=0))}
    summary["busiest"] = plan._today.shop.machines[shares.max(axis=1).argmax()].name if shares.size else ""
    return summary | {"lots": [*zip(releases["item"], releases["quantity"], releases["release_period"], strict=True)]}


def write_comparison(summaries: Sequence[dict[str, Any]], folder: Path) -> Path:
    """Each summary has the `link` to its own page."""
    plans = [summary | _changes(summary, summaries[0]) for summary in summaries]
    write_text(folder / COMPARISON, render("release_plan/comparison.html.j2", plans=plans, max_changes=MAX_CHANGES))
    return folder / COMPARISON


def _changes(plan: dict[str, Any], first: dict[str, Any]) -> dict[str, Any]:
    own, theirs = (Counter((i, float(f"{units:.6g}"), t) for i, units, t in p["lots"]) for p in (plan, first))
    by_item: dict[str, tuple[list[str], list[str]]] = {}
    for side, lots in enumerate([theirs - own, own - theirs]):
        for item, units, period in lots.elements():
            by_item.setdefault(item, ([], []))[side].append(f"{amount(units)} in {period}")
    items = sorted(by_item.items(), key=lambda change: -sum(map(len, change[1])))
    late, was_late = Counter(plan["late"]), Counter(first["late"])
    return {
        "moved": f"{count((own - theirs).total(), 'lot')} new or changed, {(own & theirs).total():,} the same",
        "changed": [(item, *(listing(lots or ["–"]) for lots in sides)) for item, sides in items],
        "now_late": listing([*(late - was_late)] or ["none"]),
        "now_on_time": listing([*(was_late - late)] or ["none"]),
    }
