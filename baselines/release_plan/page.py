"""A plan's page: one file, which loads nothing else."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .contents import Contents, other_notes
from .findings import KINDS
from .markup import Figure, Grid, change_tables, grid, moment, page, percent, quantity, rows_of, ships, time
from .pegging import ACTIONS
from .today import FIRM, PLANNED, Today
from .wording import amount, count, customer_name, listing, on_day, route, start_of, tables_read, when, whole_periods

MAX_FINDINGS = 50
MAX_CHARTS, MAX_BARS, MAX_TICKS, MAX_COLUMNS = 24, 260, 13, 10
AT_RISK = 0.95  # an order that is less likely to be on time


class Bar(NamedTuple):
    tip: str
    is_over: bool
    line: float  # the capacity; this and the parts are shares of the chart's height
    parts: list[tuple[str, float, float]]  # the kind of load, its top and its height


def write_page(plan: Contents, path: Path) -> None:
    today, share, clock = plan._today, plan._load.shares, plan._today.clock
    busiest, bars = np.argsort(-share.max(axis=1), kind="stable")[:MAX_CHARTS], min(share.shape[1], MAX_BARS)
    findings = {kind: [finding for finding in plan.findings if finding.kind == kind] for kind in KINDS}
    subjects = {kind: ["Machine" if kind == "overloaded" else "Item", "What", "Why"] for kind in KINDS}
    ticks = range(0, bars, math.ceil(bars / (MAX_TICKS // 2 if clock.today else MAX_TICKS)))
    text = page(
        "page",
        plant=today.shop.name,
        policy=plan.label,
        periods=share.shape[1],
        unit=today.plant.period or "period",
        horizon=whole_periods(today, plan._periods),
        start=start_of(today),
        read=tables_read(today.plant),
        notes=other_notes(plan),
        warnings=plan.warnings,
        findings={
            kind: grid(subjects[kind], ((f.name, f.what, f.why) for f in found), most=MAX_FINDINGS)
            for kind, found in findings.items()
        },
        affected={kind: len({finding.name for finding in found}) for kind, found in findings.items()},
        release=_due_to_start(plan, is_bought=False),
        buy=_due_to_start(plan, is_bought=True),
        messages={action: _messages(plan, action) for action in ACTIONS},
        at_risk=_promises(plan, are_at_risk=True),
        others=_promises(plan, are_at_risk=False),
        threshold=percent(AT_RISK).text,
        risks=plan._chances.note,
        changes=today.previous and change_tables(plan._tables.changes),
        available=_available(plan),
        always_there=_always_there(plan),
        machine_count=len(share),
        charts=[_chart(plan, machine) for machine in busiest.tolist()],
        ticks={period: _label(today, period) for period in ticks},
    )
    path.write_text(text, encoding="utf-8", errors="replace")


def _label(today: Today, period: int) -> str:
    """A period's first day in few letters."""
    if not (day := today.clock.first_day(period)):
        return str(period)
    return f"{day.day} {day:%b}" + f" {day:%y}" * (today.plant.period == "month")


def _due_to_start(plan: Contents, is_bought: bool) -> Grid:
    """Today's lots or purchases, firm ones too, with the customer orders that they serve."""
    today, table, index = plan._today, plan._tables.releases, plan._today.shop.item_index
    rows = [n for n, period in enumerate(table["release_period"]) if not period]
    rows = [n for n in rows if today.is_bought[index[table["item"][n]]] == is_bought]
    firm = today.firm_orders["number"][today.is_planned[today.firm_orders["item"]]]
    run, now = plan._run, (plan._run.orders["release"] == 0) & (plan._run.end < np.inf)
    ready = dict(zip(run.orders[["status", "number"]][now].tolist(), run.end_tick[now].tolist(), strict=True))

    def demand(row: int) -> str:
        item, _, _, tick, number = today.customers[row].tolist()
        name = customer_name(today, number) or ""
        return name if name and number >= 0 else f"{today.names[item]} {name.strip('()') or on_day(today, tick)}"

    def lines() -> Iterator[list[Any]]:
        for n in sorted(rows, key=lambda n: table["kind"][n] != "firm"):  # as they go to the machines
            row, is_firm = {name: column[n] for name, column in table.items()}, table["kind"][n] == "firm"
            lot = (FIRM, firm[n - len(table["item"])]) if is_firm else (PLANNED, n)
            served = plan._tables.served.get(lot, ())
            where = row.get("supplier") if is_bought else route(today.shop.items[index[row["item"]]])
            name = f"{row['order'] or row['number']} (firm)" if is_firm else row["number"]
            figures = quantity(row["quantity"], row.get("unit")), time(row, "due"), moment(today.clock, ready.get(lot))
            names = dict.fromkeys(map(demand, sorted(served, key=today.yields.__getitem__)))
            yield [row["item"], row.get("description"), name, where, *figures, listing([*names] or [""])]

    header = ["Item", "Description", "No.", "Supplier" if is_bought else "Machine", "Quantity", "Due", "Ready", "For"]
    return grid(header, lines(), len(rows))


def _messages(plan: Contents, action: str) -> Grid:
    rows = (
        [row["order"], row["item"], row.get("description"), row.get("supplier"),
         quantity(row["quantity"], row.get("unit")), time(row, "due"), time(row, "needed")]
        for row in rows_of(plan._tables.messages) if row["action"] == action
    )  # fmt: skip
    return grid(["Order", "Item", "Description", "Supplier", "Quantity", "Due", "Needed"], rows)


def _promises(plan: Contents, are_at_risk: bool) -> Grid:
    def line(row: dict[str, Any]) -> list[Any]:
        late = Figure(row["days_late"], count(row["days_late"], "day")) if row.get("days_late") else None
        why = row["held_up_by"] or "On time at mean times, with little to spare." * are_at_risk
        figures = quantity(row["quantity"], row.get("unit")), time(row, "due"), ships(row), late
        return [row["order"], row.get("customer"), row["item"], *figures, percent(row["on_time_probability"]), why]

    table = plan._tables.promises
    is_at_risk = (np.array(table["on_time_probability"]) < AT_RISK) | plan._run.is_late[plan._today.is_promised]
    rows = np.flatnonzero(is_at_risk == are_at_risk)
    lines = (line({name: column[n] for name, column in table.items()}) for n in rows)
    return grid(["Order", "Customer", "Item", "Quantity", "Due", "Ships", "Late", "On time", "Why"], lines, len(rows))


def _available(plan: Contents) -> Grid:
    today, periods = plan._today, range(min(plan._today.periods, MAX_COLUMNS))
    sold = np.flatnonzero((today.demand.any(axis=1) | (today.items["level"] == 0)) & (plan._available[:, 0] < np.inf))
    rows = ([today.names[i], *(quantity(float(f"{plan._available[i, t]:.6g}")) for t in periods)] for i in sold)
    return grid(["Item", *("period " * (not today.clock.today) + _label(today, t) for t in periods)], rows, len(sold))


def _always_there(plan: Contents) -> Grid:
    today, gross = plan._today, plan._records.gross_requirements

    def line(i: int) -> list[Any]:
        item, first = today.shop.items[i], int((gross[i] > 0).argmax())
        figures = (
            quantity(float(f"{units:.6g}"), item.unit) for units in (today.on_hand[i], gross[i, 0], gross[i].sum())
        )
        return [item.name, today.facts[i].description, *figures, moment(today.clock, today.clock.start_of(first))]

    rows = map(line, np.flatnonzero(~today.is_planned & gross.any(axis=1)).tolist())
    return grid(["Item", "Description", "On hand", "Used today", "Used in all", "First used"], rows)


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
