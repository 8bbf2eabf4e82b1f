"""A plan's page: one file with no script, which loads nothing else."""

import math
from collections import defaultdict
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..reports.rendering import render
from .contents import Contents
from .findings import KINDS
from .pegging import ACTIONS
from .records import rounded
from .today import FIRM, PLANNED
from .wording import amount, count, listing, other_warnings, route, start_of, tables_read, when

# The workbook has everything. The page stays quick to open, however large the plant.
MAX_FINDINGS, MAX_RELEASES = 50, 200
MAX_CHARTS, MAX_BARS, MAX_TICKS = 24, 260, 13
AT_RISK = 0.95  # an order that is less likely to be on time


class Bar(NamedTuple):
    tip: str
    is_over: bool
    line: float  # the capacity; this and the parts are shares of the chart's height
    parts: list[tuple[str, float, float]]  # the kind of load, its top and its height


class Listing(NamedTuple):
    total: int
    rows: list[Any]


def write_page(plan: Contents, path: Path) -> None:
    today, share = plan._today, plan._load.shares
    busiest, periods = np.argsort(-share.max(axis=1), kind="stable")[:MAX_CHARTS], share.shape[1]
    findings = {kind: [finding for finding in plan.findings if finding.kind == kind] for kind in KINDS}
    page = render(
        "release_plan/page.html.j2",
        plant=today.shop.name,
        policy=plan.label,
        periods=periods,
        horizon=count(plan._periods, today.plant.period or "period"),
        start=start_of(today),
        read=tables_read(today.plant),
        unused=today.plant.unused,
        notes=plan.notes,
        warnings=other_warnings(today.plant)[:MAX_FINDINGS],
        findings=findings,
        affected={kind: len({finding.name for finding in found}) for kind, found in findings.items()},
        max_findings=MAX_FINDINGS,
        release=_due_to_start(plan, is_made=True),
        buy=_due_to_start(plan, is_made=False),
        messages={action: _messages(plan, action) for action in ACTIONS},
        promises=_promises(plan),
        promised=len(plan._tables.promises["item"]),
        at_risk=AT_RISK,
        runs=plan._runs,
        machine_count=len(share),
        charts=[_chart(plan, machine) for machine in busiest.tolist()],
        ticks=range(0, min(periods, MAX_BARS), math.ceil(min(periods, MAX_BARS) / MAX_TICKS)),
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _due_to_start(plan: Contents, is_made: bool) -> Listing:
    """Today's lots or purchases, firm ones too, with the customer orders that they serve."""
    today, (supplies, pegs, _) = plan._today, plan._pegging
    starts_now = np.isin(supplies["status"], [FIRM, PLANNED]) & (supplies["release"] == 0)
    chosen = starts_now & ~today.is_phantom[supplies["item"]]
    rows = np.flatnonzero(chosen & (today.is_made[supplies["item"]] == is_made))
    shown = rows[np.lexsort((supplies["number"][rows], supplies["status"][rows]))][:MAX_RELEASES]
    table, serves = plan._tables.pegging, defaultdict(list)
    for n in np.flatnonzero(np.isin(pegs["supply"], shown) & (pegs["customer"] >= 0)).tolist():
        number = table["order"][n]
        is_numbered = today.customers["number"][pegs["customer"][n]] >= 0 and number
        demand = f"{table['end_item'][n]} in {table['due_period'][n]}"
        serves[pegs["supply"][n]].append(number if is_numbered else demand)
    lines = []
    for n in shown.tolist():
        i, quantity, _, due, status, number = supplies[n].tolist()
        item, served = today.shop.items[i], list(dict.fromkeys(serves[n]))
        firm = f" (firm {today.plant.open_orders[number].order or 'order'})" if status == FIRM else ""
        quantity = _exact(quantity, item.unit)
        lines.append((item.name + firm, route(item), quantity, when(today, due), listing(served or [""])))
    return Listing(len(rows), lines)


def _messages(plan: Contents, action: str) -> Listing:
    today, rows = plan._today, [row for row in _rows(plan._tables.messages) if row["action"] == action]
    for row in rows[:MAX_RELEASES]:
        row["due"] = f"period {row['due_period']}" + (f" ({row['due_date']})" if row.get("due_date") else "")
        row["needed"] = "never" if row["needed_period"] is None else when(today, row["needed_period"])
        row["quantity"] = _exact(row["quantity"], today.shop.items[today.shop.item_index[row["item"]]].unit)
    return Listing(len(rows), rows[:MAX_RELEASES])


def _promises(plan: Contents) -> Listing:
    table = plan._tables.promises
    rows = (row for row in _rows(table) if row["on_time_probability"] < AT_RISK or row["held_up_by"])
    shown = list(islice(rows, MAX_FINDINGS))
    for row in shown:
        row["due"], row["quantity"] = when(plan._today, row["due_period"]), _exact(row["quantity"], None)
        row["ships"] = "not in this plan" if row["ships"] is None else row.get("ship_date") or f"at {row['ships']:.2f}"
    return Listing(len(shown) + sum(1 for _ in rows), shown)


def _rows(columns: dict[str, list[Any]]) -> Any:
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _exact(quantity: float, unit: str | None) -> str:
    return f"{rounded(np.array(quantity)):,.12g} {unit or ''}".strip()


def _chart(plan: Contents, machine: int) -> dict[str, Any]:
    load = plan._load
    minutes, capacity, share = load.minutes[machine], load.capacity[machine], load.shares[machine]
    top, bars = 1.05 * max(minutes[:MAX_BARS].max(), capacity[:MAX_BARS].max(), 1e-9), []
    for period in range(min(len(minutes), MAX_BARS)):
        heights = np.array([part[machine, period] for part in load[:3]]) / top
        parts = zip(load._fields, 1 - np.cumsum(heights), heights, strict=False)
        tip = f"{when(plan._today, period)}: {amount(minutes[period])} of {amount(capacity[period])} minutes"
        bars.append(Bar(tip, share[period] > 1 + 1e-9, 1 - capacity[period] / top, [part for part in parts if part[2]]))
    return {
        "name": plan._today.shop.machines[machine].name,
        "capacity": "up to " * bool(capacity.min() < capacity.max()) + amount(capacity.max()),
        "mean": f"{minutes.sum() / (capacity.sum() or 1):.0%}",
        "peak": f"{share.max():.0%}",
        "bars": bars,
    }
