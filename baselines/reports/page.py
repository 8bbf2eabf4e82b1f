"""Filling the report's template from a folder of results."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from cfmrp_env import InputError
from cfmrp_env.support.files import write_text

from ..evaluation.configuration import Config
from ..evaluation.results import RESULTS, cost_names, read_configurations, read_results
from ..evaluation.runner import MEASURES
from ..evaluation.store import read_json, write_json
from . import pictures
from .ranking import Ranking, rankings, shown, untuned_notice
from .rendering import render

REPORT, RUN_PICTURE, TUNING = "report.html", "report_run.json", "tuning.json"
MOST_ROWS, MOST_SECTIONS, MOST_PICTURES = 50, 200, 24
COLUMNS = ("configuration", "label", "shop", "seed", "replication", *MEASURES)


def write_report(folder: str | os.PathLike[str], *, run_again: bool = True) -> Path:
    """Write report.html for the folder of a run, a sweep or a tuning, and return its path.

    The Gantt chart needs one short run of the cheapest policy, and is then kept in the folder. With
    `run_again=False` the kept chart is used, and none of the code that the stored configs name is run.
    """
    folder = Path(folder)
    table, configs = _checked_results(folder), read_configurations(folder)
    tuning = _read_json(folder / TUNING)
    if tuning and tuning.get("configurations") != {str(number): config for number, config in configs.items()}:
        tuning = None  # left by an earlier use of the folder
    ranked = rankings(table, {int(number): role for number, role in tuning["roles"].items()} if tuning else {})
    cheapest = ranked[0].entries[0]

    html = render(
        "reports/report.html.j2",
        {"shown": shown, "as": _formatted},
        rankings=ranked,
        curves=[pictures.curves(_points(ranking, tuning)) for ranking in ranked[:MOST_PICTURES]],
        run=_run_picture(folder, configs.get(cheapest.number), run_again),
        tuning=tuning,
        notice=untuned_notice(folder, ranked, configs),
        cost_names=list(cost_names(table).values()),
        configurations=table["configuration"].nunique(),
        has_failures=(folder / "failures.csv").exists(),
        most_rows=MOST_ROWS,
        most_sections=MOST_SECTIONS,
    )
    write_text(folder / REPORT, html)
    return folder / REPORT


def fairness_notice(folder: Path) -> str | None:
    return untuned_notice(folder, rankings(_checked_results(folder), {}), read_configurations(folder))


def _checked_results(folder: Path) -> pd.DataFrame:
    table = read_results(folder)
    if missing := [column for column in COLUMNS if column not in table]:
        raise InputError(f"{folder / RESULTS} lacks the columns {', '.join(missing)}")
    for column in "configuration", "replication", *MEASURES:
        if not pd.api.types.is_numeric_dtype(table[column]):
            raise InputError(f"the column {column} of {folder / RESULTS} must hold numbers")
    return table


def _points(ranking: Ranking, tuning: dict[str, Any] | None) -> pd.DataFrame:
    if tuning:
        return pd.DataFrame(tuning["grid"]).astype({"half_width": float})
    return pd.DataFrame(
        {"policy": entry.label, "total_cost": entry.cost.mean, "half_width": entry.cost.half_width}
        | {name: entry.rows[f"policy.{name}"].iloc[0] for name in pictures.AXES if f"policy.{name}" in entry.rows}
        for entry in ranking.entries
    )


def _run_picture(folder: Path, config: Config | None, run_again: bool) -> dict[str, str]:
    if run_again and config:
        try:
            picture = pictures.one_run(config)
        except Exception as error:  # a user's policy may raise anything, and the tables need no run
            return {"problem": f"the run failed: {error}"}
        write_json(folder / RUN_PICTURE, {"config": config, "png": picture})
    kept = _read_json(folder / RUN_PICTURE)
    if kept and kept.get("config") == config and "png" in kept:
        return {"png": kept["png"]}
    return {"problem": "the folder keeps none; cfmrp-report --run-again draws it"}


def _read_json(path: Path) -> dict[str, Any] | None:
    return read_json(path) if path.exists() else None


def _formatted(value: Any, spec: str) -> str:
    return "–" if isinstance(value, float) and pd.isna(value) else format(value, spec).replace("-", "−")
