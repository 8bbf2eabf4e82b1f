"""The plot of fitted clearing functions."""

import math
import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfmrp_env.support.files import atomic

from .fitting import KNEES, Fit

MAX_MACHINES = 16
MAX_COLUMNS = 4
MAX_POINTS = 3000


def plot_fits(fits: Mapping[str, Fit], path: Path) -> None:
    """One panel for each machine. A large shop shows those that are furthest from the ideal."""
    furthest = sorted(fits, key=lambda name: _function(fits[name], np.array(KNEES)).sum())[:MAX_MACHINES]
    names = [name for name in fits if name in furthest]
    columns = min(max(len(names), 1), MAX_COLUMNS)
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(max(3.4 * columns, 6.4), 2.7 * rows + 1.1), layout="constrained")
    for n, name in enumerate(names):
        _panel(figure.add_subplot(rows, columns, n + 1), name, fits[name])
    shown = f": the {len(names)} of {len(fits):,} machines furthest from the ideal" * (len(names) < len(fits))
    figure.suptitle(f"Fitted clearing functions{shown}")
    if names:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    with warnings.catch_warnings(), atomic(path) as draft:
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(draft, format="png", dpi=110)


def _panel(axes: Axes, name: str, fit: Fit) -> None:
    loads = np.linspace(0, KNEES[-1], 301)
    sample = slice(None, None, len(fit.load) // (MAX_POINTS + 1) + 1)
    axes.plot(fit.load[sample], fit.output[sample], ".", color="#9db7d3", markersize=2.5, label="simulated period")
    axes.plot(loads, np.minimum(loads, 1), "--", color="#56616e", linewidth=1, label="ideal")
    axes.plot(loads, _function(fit, loads), color="#c0392b", label="fit")
    bins = np.floor(5 * fit.load)
    groups = [group for n in range(int(5 * KNEES[-1])) if (group := bins == n).sum() >= 10]
    means = [fit.load[group].mean() for group in groups], [fit.output[group].mean() for group in groups]
    axes.plot(*means, "o", color="#1c2530", markersize=3, label="mean at that load")
    axes.set(xlim=(0, KNEES[-1]), ylim=(0, 1.15), xlabel="load L / capacity", ylabel="output PL / capacity")
    axes.set_title(textwrap.fill(name, 30, max_lines=2, placeholder="…"), parse_math=False, fontsize=11)


def _function(fit: Fit, loads: np.ndarray) -> np.ndarray:
    return np.min([slope * loads + intercept for slope, intercept in fit.segments], axis=0)
