"""What the evaluate command prints, and what a sweep of evaluations leaves."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from ..catalog import changed_settings
from ..evaluation.configuration import FLOOR_KEYS
from ..evaluation.job import Job
from ..evaluation.results import CONFIGURATIONS, RESULTS, Result, cost_names, write_results
from ..evaluation.runner import MEASURES
from ..evaluation.statistics import backlog_grows, estimate, is_precise, median, worst_tenth
from ..reports.exports import Row

MOST_ROWS = 20
# Names come from users, so nothing in them is markup.
_console = partial(Console, markup=False, emoji=False, highlight=False)


def title(result: Result, job: Job) -> str:
    return f"{result.label} on {job.scenario.name}"


def print_summary(result: Result, job: Job) -> None:
    table, reused = result.table, result.table.attrs["reused"]
    print(
        f"{title(result, job)}: {_counted(len(table), 'replication')} of {_counted(job.scenario.run_length, 'period')}"
        f" with {job.warmup} of warm-up, seed {job.seed}" + (f" ({reused} from the store)" if reused else "")
    )
    fitted = " (fitted to the plant's history)" * (result.config["demand"].get("history") == "fit")
    print(f"Demand{fitted}: {'drawn with each shop' if job.scenario.is_generated else job.scenario.demand.describe()}.")
    if result.config["run"].get("tune"):
        plain = {key: value for key, value in result.config["policy"].items() if key not in ("_target_", "segments")}
        print(f"Settings: {json.dumps(plain, ensure_ascii=False)}")
    rows = {
        "cost per period": (table["total_cost"], ",.1f"),
        **{f"  {name}": (table[kind], ",.1f") for kind, name in cost_names(table).items()},
        "service level, %": (100 * table["service_level"], ".1f"),
        "lead-time allowance": (table["lead_time_allowance"], ".2f"),
        "utilization, %": (100 * table["utilization"], ".1f"),
    }
    shown = _table([""], ["mean", "± 95 %"])
    for name, (values, spec) in rows.items():
        shown.add_row(name, *format(estimate(values), spec).split(" ± "))
    _console().print(shown)
    if len(table) > 1:
        cost = table["total_cost"]
        print(f"The median cost is {median(cost):,.1f}, and the mean of the worst tenth {worst_tenth(cost):,.1f}.")
    if counters := _counters(table):
        print(f"Over all replications: {', '.join(f'{name} {count:,.10g}' for name, count in counters.items())}.")
    for remark in remarks(result):
        print(f"Note: {remark}.")


def record_of(result: Result) -> dict[str, Any]:
    return {"config": result.config, "table": result.table.to_dict("list"), "attrs": result.table.attrs}


def summarize_results(folder: Path, records: Mapping[int, Mapping[str, Any]]) -> None:
    from ..reports import write_report
    from ..reports.page import fairness_notice, remove_report

    remove_report(folder)
    results = {number: Result(record["config"], pd.DataFrame(record["table"])) for number, record in records.items()}
    for number, result in results.items():
        result.table.attrs = records[number]["attrs"]
    if not results:
        for name in RESULTS, CONFIGURATIONS:  # an earlier sweep's
            (folder / name).unlink(missing_ok=True)
        return
    write_results(folder, results)
    print_sweep(results)
    write_report(folder)
    if notice := fairness_notice(folder):
        print(f"Note: {notice}")
    print(f"Files: {RESULTS} and report.html in {folder}")


def job_line(result: Result) -> str:
    table = result.table
    stored = f", {table.attrs['reused']} from the store" if table.attrs["reused"] else ""
    cost = f"cost {estimate(table['total_cost']):,.1f} over {_counted(len(table), 'replication')}{stored}"
    return "; ".join([f"{result.label}: {cost}", *remarks(result)])


def print_sweep(results: Mapping[int, Result]) -> None:
    """One row for each configuration, with the keys that vary among those that have them, or that tuning changed."""
    settings = pd.DataFrame([result.settings() for result in results.values()], index=list(results), dtype=object)
    columns = settings.columns.drop(["policy", "label", "policy._target_"])
    can_be_off = [key for key in columns if key.removeprefix("shop.") in FLOOR_KEYS or key == "demand._target_"]
    own_counts = settings.groupby("label")[columns].nunique(dropna=False).max()
    tuned = [result.config for result in results.values() if result.config["run"].get("tune")]
    changed = {f"policy.{key}" for one in tuned for key in changed_settings(one.get("policy_name"), one["policy"])}

    def is_shown(key: str) -> bool:
        if key == "policy.path" and "training.seed" in columns:  # its training says more
            return False
        varies_in_a_policy = key.startswith(("policy.", "tune.")) and own_counts[key] > 1
        values = settings[key].nunique() + (key in can_be_off and settings[key].hasnans)
        return bool(values > 1 or varies_in_a_policy or key in changed)

    varied = list(filter(is_shown, columns))
    shown = _table(["job", "policy", *varied], ["cost ± 95 %", "service, %"])
    for number, result in list(results.items())[:MOST_ROWS]:
        keys = ["" if pd.isna(value) else str(value) for value in settings.loc[number, varied]]
        cost, service = estimate(result.table["total_cost"]), 100 * result.table["service_level"].mean()
        shown.add_row(str(number), result.label, *keys, f"{cost:,.1f}", f"{service:.1f}")
    _print_wide(shown)
    if len(results) > MOST_ROWS:
        print(f"The other {len(results) - MOST_ROWS} configurations are in the files.")
    jobs_by_remark: dict[str, list[str]] = {}
    for number, result in results.items():
        for remark in remarks(result):
            jobs_by_remark.setdefault(remark, []).append(str(number))
    for remark, jobs in jobs_by_remark.items():
        print(f"Note on job{'s' * (len(jobs) > 1)} {', '.join(jobs)}: {remark}.")


def print_rows(rows: Sequence[Row]) -> None:
    """The first column is text."""
    first, *others = dict.fromkeys(column for row in rows for column in row)
    shown = _table([first], others)
    for row in rows:
        shown.add_row(*(getattr(cell, "text", str(cell or "–")) for cell in map(row.get, (first, *others))))
    _print_wide(shown)


def remarks(result: Result) -> Iterator[str]:
    """What a reader must know before trusting the mean."""
    table, precision = result.table, result.config["run"].get("precision")
    if backlog_grows(table):
        yield "the backlog keeps growing, so the mean cost depends on the run length"
    if result.config["demand"].get("history") == "replay" and len(table) > 1:
        yield "every replication replays the same orders, so the intervals leave out the variation of demand"
    if unproven := _counters(table).get("solver_time_limits"):
        yield f"{unproven:,.0f} solves reached policy.time_limit, so their plans may not be optimal"
    level = result.config["run"].get("tune") and result.config.get("tune", {}).get("service_level")
    if level and (reached := table["service_level"].mean()) < level:
        yield f"the service level is {reached:.1%}, which misses tune.service_level={level}"
    if precision is not None and not is_precise(table, precision):
        yield f"run.precision={precision} was not reached within run.max_replications={len(table)}"


def _counters(table: pd.DataFrame) -> dict[str, float]:
    return {name: table[name].sum() for name in table if name not in ("replication", *MEASURES)}


def _print_wide(table: Table) -> None:
    console = _console()
    console.width = console.width if console.is_terminal else 500
    console.print(table)


def _table(text_columns: list[str], number_columns: list[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for name in text_columns:
        table.add_column(name, overflow="fold")
    for name in number_columns:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
