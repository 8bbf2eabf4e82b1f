"""The paper's planner, with clearing functions that are estimated from a simulation."""

import json
import math
import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.support.checks import whole
from cfmrp_env.support.files import write_text
from cfmrp_env.support.pictures import new_figure, save_picture

from .fitting import KNEES, Fit, fit_machines
from .fitting import fit_segments as fit_segments
from .planner import ClearingFunctionPlanner

FORMAT_VERSION = 1
MAX_FIT_PERIODS = 20_000
MAX_MACHINES, MAX_COLUMNS, MAX_POINTS = 16, 4, 3000  # of the plot


class FittedPlanner(ClearingFunctionPlanner):
    """The paper's planner, with each machine's clearing function fitted to a simulation of that machine.

    The simulation runs `fit_periods` periods at each of six utilizations, and the function has up to `knees` bends.
    `segments` holds the result by machine name. The other settings are those of `ClearingFunctionPlanner`.
    """

    label = "cf_fitted"
    is_repeatable = needs_exact_horizon = True

    def __init__(
        self,
        shop: Shop,
        *,
        fit_periods: int = 500,
        knees: int = 2,
        failure_folder: str | os.PathLike[str] | None = None,
        **settings: Any,
    ) -> None:
        if "segments" in settings:
            raise InputError("segments cannot be set for cf_fitted, which estimates them; set them for cf_ideal")
        ClearingFunctionPlanner(shop, **settings)  # a wrong setting fails before the simulation
        periods = whole("fit_periods", fit_periods, 10, MAX_FIT_PERIODS)
        self._fits = fit_machines(shop, periods, whole("knees", knees, 1, 4))
        self.segments = {name: fit.segments for name, fit in self._fits.items()}
        super().__init__(shop, segments=self.segments, failure_folder=failure_folder, **settings)

    def write_fit(self, folder: str | os.PathLike[str]) -> None:
        """Write the plot clearing_functions.png, and the segments as clearing_functions.json."""
        text = json.dumps({"format_version": FORMAT_VERSION, "segments": self.segments})
        write_text(Path(folder) / "clearing_functions.json", text + "\n")
        plot_fits(self._fits, Path(folder) / "clearing_functions.png")


def plot_fits(fits: Mapping[str, Fit], path: Path) -> None:
    """One panel for each machine. A large shop shows those that are furthest from the ideal."""
    furthest = sorted(fits, key=lambda name: _function(fits[name], np.array(KNEES)).sum())[:MAX_MACHINES]
    names = [name for name in fits if name in furthest]
    columns = min(max(len(names), 1), MAX_COLUMNS)
    rows = math.ceil(len(names) / columns)
    figure = new_figure(max(3.4 * columns, 6.4), 2.7 * rows + 1.1)
    for n, name in enumerate(names):
        _panel(figure.add_subplot(rows, columns, n + 1), name, fits[name])
    shown = f": the {len(names)} of {len(fits):,} machines furthest from the ideal" * (len(names) < len(fits))
    figure.suptitle(f"Fitted clearing functions{shown}")
    if names:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    save_picture(figure, path)


def _panel(axes: Any, name: str, fit: Fit) -> None:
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
    axes.set_title(textwrap.fill(name, 30, max_lines=2, placeholder="…"), fontsize=11)


def _function(fit: Fit, loads: np.ndarray) -> np.ndarray:
    return np.min([slope * loads + intercept for slope, intercept in fit.segments], axis=0)
