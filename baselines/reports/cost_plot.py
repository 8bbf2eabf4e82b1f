"""The picture of one evaluation: its costs by kind, and by replication."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..evaluation.results import COST_NAMES
from ..evaluation.statistics import estimate
from .rendering import save_picture

COLOURS = ("#0072b2", "#56b4e9", "#009e73", "#8fd6bf", "#d55e00", "#cc79a7")
MOST_BARS = 100


def plot_costs(table: pd.DataFrame, title: str, path: Path) -> None:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    figure.suptitle(title, parse_math=False)
    by_kind, by_replication = figure.subplots(1, 2, width_ratios=(2, 3))

    means, half_widths, _ = np.transpose([estimate(table[kind]) for kind in COST_NAMES])
    by_kind.barh(list(COST_NAMES.values()), means, xerr=np.nan_to_num(half_widths), color=COLOURS, capsize=3)
    by_kind.set(xlabel="cost per period" + (", with 95 % intervals" if len(table) > 1 else ""), xlim=(0, None))
    by_kind.invert_yaxis()

    total = table["total_cost"]
    if len(table) <= MOST_BARS:
        below = np.zeros(len(table))
        for kind, colour in zip(COST_NAMES, COLOURS, strict=True):
            by_replication.bar(table["replication"], table[kind], bottom=below, color=colour)
            below += table[kind].to_numpy()
        by_replication.axhline(total.mean(), color="black", linewidth=1)
        by_replication.set(xlabel="replication (the line is the mean)", ylabel="cost per period")
        by_replication.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        by_replication.hist(total, bins=50, color="#888888")
        by_replication.axvline(total.mean(), color="black", linewidth=1)
        by_replication.set(xlabel="total cost per period (the line is the mean)", ylabel="replications")
    for axes in by_kind, by_replication:
        axes.spines[["top", "right"]].set_visible(False)
    save_picture(figure, path)
