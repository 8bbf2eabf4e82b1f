"""The report's pictures, as base64 PNG."""

import base64
import io
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from ..evaluation.configuration import Config
from ..evaluation.results import job_from
from .rendering import save_picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AXES = {"safety_stock": "safety stock, in periods of usage", "fop": "fixed order period"}
RUN_PERIODS = 20
LATEST_START = 200  # of the periods drawn, so that a long run is not repeated for a picture
MOST_CURVES = 10


def curves(points: pd.DataFrame) -> str | None:
    """For each policy, the lowest cost at each safety stock and order period. None if neither was varied.

    `points` has the columns policy, total_cost and half_width, and those of AXES where they were set.
    """
    lines = {name: _lowest(points, name) for name in AXES if name in points}
    lines = {name: line for name, line in lines.items() if line.groupby("policy").size().gt(1).any()}
    if not lines:
        return None
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    policies = list(points["policy"].unique()[:MOST_CURVES])
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for axes, (name, line) in zip(figure.subplots(1, len(lines), squeeze=False)[0], lines.items(), strict=True):
        bars = []
        for policy in policies:
            own = line[line["policy"] == policy]
            bars.append(axes.errorbar(own[name], own["total_cost"], own["half_width"].fillna(0), fmt="o-", capsize=3))
        axes.set(xlabel=AXES[name], ylabel="cost per period")
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=name == "fop"))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e5e5e5")
    for text in figure.legend(bars, policies, loc="outside right upper", frameon=False).get_texts():
        text.set_parse_math(False)
    return _encoded(figure)


def one_run(config: Config) -> str:
    """The first measured periods of replication 0."""
    from cfmrp_env.envs.rendering import draw_run

    job = job_from(config)
    periods = min(job.scenario.run_length, min(job.warmup, LATEST_START) + RUN_PERIODS)
    trace = replace(job, scenario=replace(job.scenario, periods=periods), warmup=0).trace(0)
    return _encoded(draw_run(trace, min(periods, RUN_PERIODS)))


def _lowest(points: pd.DataFrame, name: str) -> pd.DataFrame:
    # Settings per level or per item have no place on the axis.
    plain = points.assign(**{name: pd.to_numeric(points[name], errors="coerce")}).dropna(subset=name)
    return plain.sort_values("total_cost").drop_duplicates(["policy", name]).sort_values(name)


def _encoded(figure: "Figure") -> str:
    buffer = io.BytesIO()
    save_picture(figure, buffer, dpi=120)
    return base64.b64encode(buffer.getvalue()).decode()
