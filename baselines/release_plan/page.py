"""A plan's page: one file with no script, which loads nothing else."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..reports.rendering import render
from .contents import Contents
from .findings import KINDS
from .records import rounded
from .wording import amount, count, when

# The workbook has everything. The page stays quick to open, however large the plant.
MAX_FINDINGS = 50
MAX_RELEASES = 200
MAX_CHARTS = 24
MAX_BARS = 260
MAX_TICKS = 13


class Bar(NamedTuple):
    tip: str
    is_over: bool
    parts: list[tuple[str, float, float]]  # the kind of load, and its top and height as shares of the chart


def write_page(plan: Contents, path: Path) -> None:
    today, lots = plan._today, plan._decision.lots
    now = lots[lots["release"] == 0]
    share = plan._load.minutes / today.capacity[:, None]
    busiest = np.argsort(-share.max(axis=1), kind="stable")[:MAX_CHARTS]
    findings = {kind: [finding for finding in plan.findings if finding.kind == kind] for kind in KINDS}
    page = render(
        "release_plan/page.html.j2",
        plant=today.shop.name,
        policy=plan.label,
        periods=plan._periods,
        horizon=count(plan._periods, today.plant.period or "period"),
        start=today.plant.date_of(0),
        notes=plan.notes,
        warnings=today.plant.warnings[:MAX_FINDINGS],
        findings=findings,
        affected={kind: len({finding.name for finding in found}) for kind, found in findings.items()},
        max_findings=MAX_FINDINGS,
        release_count=len(now),
        releases=[_release(plan, *lot) for lot in now[:MAX_RELEASES].tolist()],
        machine_count=len(today.capacity),
        charts=[_chart(plan, machine, share[machine]) for machine in busiest.tolist()],
        ticks=range(0, min(plan._periods, MAX_BARS), math.ceil(min(plan._periods, MAX_BARS) / MAX_TICKS)),
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _release(plan: Contents, item: int, quantity: float, release: int, due: int) -> tuple[str, ...]:
    row = plan._today.shop.items[item]
    exact = f"{rounded(np.array(quantity)):,.12g}"
    return row.name, row.machine or "bought in", exact, when(plan._today, due)


def _chart(plan: Contents, machine: int, share: np.ndarray) -> dict[str, Any]:
    capacity = plan._today.capacity[machine]
    top = max(1.0, share[:MAX_BARS].max()) * 1.05
    bars = []
    for period, total in enumerate(share[:MAX_BARS]):
        heights = np.array([part[machine, period] for part in plan._load]) / capacity / top
        parts = zip(plan._load._fields, 1 - np.cumsum(heights), heights, strict=True)
        tip = f"{when(plan._today, period)}: {amount(total * capacity)} minutes, {total:.0%}"
        bars.append(Bar(tip, total > 1 + 1e-9, [part for part in parts if part[2]]))
    return {
        "name": plan._today.shop.machines[machine].name,
        "capacity": amount(capacity),
        "mean": f"{share.mean():.0%}",
        "peak": f"{share.max():.0%}",
        "line": 1 - 1 / top,
        "bars": bars,
    }
