"""The picture of one evaluation, and the report's pictures as base64 PNG."""

import base64
import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cfmrp_env.envs.rendering import draw_run
from cfmrp_env.support.pictures import new_figure, save_picture

from ..evaluation.configuration import Config
from ..evaluation.results import cost_names, job_from
from ..evaluation.statistics import estimate

AXES = {"safety_stock": "safety stock, in periods of usage", "fop": "fixed order period"}
RUN_PERIODS = 20
LATEST_START = 200  # of the periods drawn, so that a long run is not repeated for a picture
MOST_CURVES = 10
COLOURS = ("#0072b2", "#56b4e9", "#009e73", "#8fd6bf", "#d55e00", "#cc79a7", "#e6c229")
MOST_BARS = 100


def plot_costs(table: pd.DataFrame, title: str, path: Path) -> None:
    figure = new_figure(10, 3.6)
    figure.suptitle(title, parse_math=False)
    by_kind, by_replication = figure.subplots(1, 2, width_ratios=(2, 3))

    names = cost_names(table)
    means, half_widths, _ = np.transpose([estimate(table[kind]) for kind in names])
    by_kind.barh(list(names.values()), means, xerr=np.nan_to_num(half_widths), color=COLOURS, capsize=3)
    by_kind.set(xlabel="cost per period" + (", with 95 % intervals" if len(table) > 1 else ""), xlim=(0, None))
    by_kind.invert_yaxis()

    total = table["total_cost"]
    if len(table) <= MOST_BARS:
        below = np.zeros(len(table))
        for kind, colour in zip(names, COLOURS, strict=False):
            by_replication.bar(table["replication"], table[kind], bottom=below, color=colour)
            below += table[kind].to_numpy()
        by_replication.axhline(total.mean(), color="black", linewidth=1)
        by_replication.set(xlabel="replication (the line is the mean)", ylabel="cost per period")
        by_replication.locator_params("x", integer=True, min_n_ticks=1, nbins=10, steps=None)
    else:
        by_replication.hist(total, bins=50, color="#888888")
        by_replication.axvline(total.mean(), color="black", linewidth=1)
        by_replication.set(xlabel="total cost per period (the line is the mean)", ylabel="replications")
    save_picture(figure, path)


def curves(points: pd.DataFrame) -> str | None:
    """For each policy, the lowest cost at each safety stock and order period. None if neither was varied.

    `points` has the columns policy, total_cost and half_width, and those of AXES where they were set.
    """
    lines = {name: _lowest(points, name) for name in AXES if name in points}
    lines = {name: line for name, line in lines.items() if line.groupby("policy").size().gt(1).any()}
    if not lines:
        return None
    policies = list(points["policy"].unique()[:MOST_CURVES])
    figure = new_figure(11, 3.6)
    for axes, (name, line) in zip(figure.subplots(1, len(lines), squeeze=False)[0], lines.items(), strict=True):
        bars = []
        for policy in policies:
            own = line[line["policy"] == policy]
            bars.append(axes.errorbar(own[name], own["total_cost"], own["half_width"].fillna(0), fmt="o-", capsize=3))
        axes.set(xlabel=AXES[name], ylabel="cost per period")
        axes.locator_params("x", nbins=7, steps=[1, 2, 5, 10], integer=name == "fop")
        axes.grid(axis="y", color="#e5e5e5")
    for text in figure.legend(bars, policies, loc="outside right upper", frameon=False).get_texts():
        text.set_parse_math(False)
    return _encoded(figure)


def one_run(config: Config) -> str:
    """The first measured periods of replication 0."""
    job = job_from(config)
    periods = min(job.scenario.run_length, min(job.warmup, LATEST_START) + RUN_PERIODS)
    trace = replace(job, scenario=replace(job.scenario, periods=periods), warmup=0).trace(0)
    return _encoded(draw_run(trace, min(periods, RUN_PERIODS)))


def _lowest(points: pd.DataFrame, name: str) -> pd.DataFrame:
    # Settings per level or per item have no place on the axis.
    plain = points.assign(**{name: pd.to_numeric(points[name], errors="coerce")}).dropna(subset=name)
    return plain.sort_values("total_cost").drop_duplicates(["policy", name]).sort_values(name)


def _encoded(figure: Any) -> str:
    buffer = io.BytesIO()
    save_picture(figure, buffer, dpi=120)
    return base64.b64encode(buffer.getvalue()).decode()
