"""Filling the report's template from a folder of results."""

import base64
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cfmrp_env import InputError
from cfmrp_env.engine.state import HOLDING_KINDS
from cfmrp_env.support.files import write_text

from ..evaluation.configuration import Config
from ..evaluation.results import RESULTS, cost_names, read_configurations, read_results
from ..evaluation.runner import MEASURES
from ..evaluation.statistics import Estimate
from ..evaluation.store import read_json, write_json
from . import pictures
from .curves import Curves, Point
from .exports import FILES, export_figure, export_table
from .fairness import overrides_of, untuned_notice
from .ranking import Ranking, rankings, shown
from .rendering import render
from .swept import Swept
from .tables import tables

REPORT, RUN_PICTURE, TUNING = "report.html", "report_run.json", "tuning.json"
MOST_ROWS, MOST_SECTIONS, MOST_KEYS = 50, 200, 6
COLUMNS = ("configuration", "label", "shop", "seed", "replication", *MEASURES)
Names = str | Sequence[str]


def write_report(
    folder: str | os.PathLike[str], *, run_again: bool = True, x: Names = (), y: Names = (), by: Names = ()
) -> Path:
    """Write report.html for the folder of a run, a sweep or a tuning, and return its path.

    It plots each measure in `y` (default: the cost) against each key in `x` (default: those that were swept), with
    a line for each policy and for each value of the keys in `by`. The folder report_files gets each figure as PNG,
    SVG and PDF, and each table as CSV and LaTeX.

    The Gantt chart needs one short run of the cheapest policy, and is then kept in the folder. With
    `run_again=False` the kept chart is used, and none of the code that the stored configs name is run.
    """
    folder = Path(folder)
    table, configs = _checked_results(folder), read_configurations(folder)
    tuning = _read_json(folder / TUNING)
    if tuning and tuning.get("configurations") != {str(number): config for number, config in configs.items()}:
        tuning = None  # left by an earlier use of the folder
    roles = {int(number): role for number, role in tuning["roles"].items()} if tuning else {}
    ranked, kinds = rankings(table, roles, configs), list(cost_names(table).values())
    x, y, by = ([names] if isinstance(names, str) else list(names) for names in (x, y, by))
    curves = _grid_curves(tuning) if tuning and not (x or y or by) else _curves(folder, ranked, x, y, by)

    for name, rows in (tables(ranked, kinds) | {each.name: each.table() for each in curves}).items():
        export_table(rows, folder / FILES, name)
    html = render(
        "reports/report.html.j2",
        {"shown": shown, "as": _formatted},
        rankings=ranked,
        curves=[(each, _exported(each.figure(), folder, each.name)) for each in curves],
        run=_run_picture(folder, configs.get(ranked[0].entries[0].number), run_again),
        tuning=tuning,
        notice=untuned_notice(folder, ranked, configs),
        cost_names=kinds,
        configurations=table["configuration"].nunique(),
        has_seeds=any(entry.seeds > 1 for ranking in ranked for entry in ranking.entries),
        has_failures=(folder / "failures.csv").exists(),
        most_rows=MOST_ROWS,
        most_sections=MOST_SECTIONS,
    )
    write_text(folder / REPORT, html)
    return folder / REPORT


def remove_report(folder: Path) -> None:
    """A folder that is used again must not show an earlier run's figures beside the new results."""
    (folder / REPORT).unlink(missing_ok=True)
    shutil.rmtree(folder / FILES, ignore_errors=True)


def fairness_notice(folder: Path) -> str | None:
    return untuned_notice(folder, rankings(_checked_results(folder), {}), read_configurations(folder))


def _checked_results(folder: Path) -> pd.DataFrame:
    table = read_results(folder)
    if missing := [column for column in COLUMNS if column not in table]:
        raise InputError(f"{folder / RESULTS} lacks the columns {', '.join(missing)}")
    for column in "configuration", "replication", *MEASURES:
        if not pd.api.types.is_numeric_dtype(table[column]):
            raise InputError(f"the column {column} of {folder / RESULTS} must hold numbers")
    return pd.concat([table, table[list(HOLDING_KINDS)].sum(axis=1).rename("inventory_cost")], axis=1)


def _curves(folder: Path, ranked: list[Ranking], x: list[str], y: list[str], by: list[str]) -> list[Curves]:
    typed = [word.partition("=")[0].lstrip("+") for word in overrides_of(folder)]
    swept = Swept([entry for ranking in ranked for entry in ranking.entries], typed)
    keys = x or [key for key in swept.keys if key not in by][:MOST_KEYS]
    if not keys and (y or by):
        raise InputError(f"a figure needs a swept key for its x axis, and {folder} has {'no other' if by else 'none'}")
    return [swept.curves(key, measure, by) for key in keys for measure in y or ["total_cost"]]


def _grid_curves(tuning: dict[str, Any]) -> list[Curves]:
    """Settings per level or per item have no place on an axis."""
    found = []
    for name in "safety_stock", "fop":
        trials = [trial for trial in tuning["grid"] if isinstance(trial.get(name), int | float)]
        costs = [Estimate(it["total_cost"], it["half_width"] or float("nan"), it["replications"]) for it in trials]
        points = [Point("", it["policy"], it[name], cost, cost.mean) for it, cost in zip(trials, costs, strict=True)]
        found += [Curves(f"policy.{name}", "total_cost", points)] * (len({point.x for point in points}) > 1)
    return found


def _exported(figure: Any, folder: Path, name: str) -> str:
    """The PNG, for the page to hold."""
    export_figure(figure, folder / FILES, name)
    return base64.b64encode((folder / FILES / f"{name}.png").read_bytes()).decode()


def _run_picture(folder: Path, config: Config | None, run_again: bool) -> dict[str, str]:
    if run_again and config:
        try:
            figure = pictures.one_run(config)
        except Exception as error:  # a user's policy may raise anything, and the tables need no run
            return {"problem": f"the run failed: {error}"}
        write_json(folder / RUN_PICTURE, {"config": config, "png": _exported(figure, folder, "one_run")})
    kept = _read_json(folder / RUN_PICTURE)
    if kept and kept.get("config") == config and "png" in kept:
        return {"png": kept["png"]}
    return {"problem": "the folder keeps none; cfmrp-report --run-again draws it"}


def _read_json(path: Path) -> dict[str, Any] | None:
    return read_json(path) if path.exists() else None


def _formatted(value: Any, spec: str) -> str:
    return "–" if isinstance(value, float) and pd.isna(value) else format(value, spec).replace("-", "−")
