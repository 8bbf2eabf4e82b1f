"""The pictures of one evaluation: its costs, one of its runs, and one of its decisions."""

import math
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
from ..explanation import Explanation

RUN_PERIODS = 20
LATEST_START = 200  # of the periods drawn, so that a long run is not repeated for a picture
MOST_MACHINES, MOST_ITEMS, MOST_OFFSETS = 6, 9, 10  # of an explanation
COLOURS = ("#0072b2", "#56b4e9", "#009e73", "#8fd6bf", "#d55e00", "#cc79a7", "#e6c229")
MOST_BARS = 100


def plot_costs(table: pd.DataFrame, title: str, path: Path) -> None:
    figure = new_figure(10, 3.6)
    figure.suptitle(title)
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


def one_run(config: Config) -> Any:
    """The first measured periods of replication 0."""
    job = job_from(config)
    periods = min(job.scenario.run_length, min(job.warmup, LATEST_START) + RUN_PERIODS)
    trace = replace(job, scenario=replace(job.scenario, periods=periods), warmup=0).trace(0)
    return draw_run(trace, min(periods, RUN_PERIODS))


def plot_explanation(explanation: Explanation, title: str, path: Path) -> None:
    """A large shop shows its busiest machines, and first the items that start now."""
    load, records = explanation.load, explanation.records
    minutes, capacity = (load[column].groupby("machine", sort=False).sum() for column in ("minutes", "capacity"))
    busiest = (minutes / capacity.clip(lower=1)).nlargest(MOST_MACHINES).index
    starting = (records["planned_releases"].xs(0, level="offset") > 0).astype(int).nlargest(MOST_ITEMS).index
    machines, items = minutes.index.intersection(busiest), records.index.unique("item").intersection(starting)
    rows = [math.ceil(len(names) / 3) for names in (machines, items)]
    figure = new_figure(11, 1.4 + 2.1 * sum(rows))
    figure.suptitle(f"{title}: the plan of period {explanation.period}")
    above, below = figure.subfigures(2, 1, height_ratios=np.add(rows, 0.3))
    model = explanation.model_machines.groupby(["machine", "offset"]).max() if explanation.models else None
    for n, name in enumerate(machines):
        axes, own = above.add_subplot(rows[0], 3, n + 1), load.loc[name].iloc[:MOST_OFFSETS]
        top = np.zeros(len(own))
        for column, colour in ("open_orders", "#8a94a0"), ("setups", "#e6c229"), ("runs", "#56b4e9"):
            axes.bar(own.index, own[column], bottom=top, color=colour, label=column.replace("_", " "))
            top = top + own[column]
        axes.stairs(own["capacity"], np.arange(len(own) + 1) - 0.5, baseline=None, color="black", label="capacity")
        planned = model.loc[name].iloc[:MOST_OFFSETS] if model is not None and name in model.index else own[:0]
        # A model that has only a share of the machine would make it look idle.
        if "PL" in planned and np.allclose(planned["capacity"], own["capacity"].iloc[: len(planned)]):
            axes.plot(planned["PL"], ".-", color="#d55e00", label="the model's output PL")
        axes.set(title=f"machine {name}"[:36], ylabel="minutes released")
    for n, name in enumerate(items):
        axes, own = below.add_subplot(rows[1], 3, n + 1), records.loc[name].iloc[:MOST_OFFSETS]
        axes.bar(own.index - 0.2, own["gross_requirements"], 0.4, color="#8a94a0", label="gross requirements")
        axes.bar(own.index + 0.2, own["planned_releases"], 0.4, color="#0072b2", label="planned releases")
        axes.plot(own["projected_stock"], ".-", color="#009e73", label="projected stock")
        axes.set(title=f"item {name}"[:36], ylabel="units")
    for part in above, below:
        for axes in part.axes:
            axes.locator_params("x", integer=True)
            axes.set_xlabel("periods from now")
        if drawn := [axes.get_legend_handles_labels() for axes in part.axes]:
            part.legend(*max(drawn, key=lambda pair: len(pair[0])), loc="outside upper center", ncols=5, frameon=False)
    save_picture(figure, path)
