"""The paper's planner, with clearing functions that are estimated from a simulation."""

import json
import os
from pathlib import Path
from typing import Any

from cfmrp_env import InputError, Shop
from cfmrp_env.support.checks import whole
from cfmrp_env.support.files import write_text

from .fitting import fit_machines, fit_segments
from .planner import ClearingFunctionPlanner

__all__ = ["FittedPlanner", "fit_segments"]

FORMAT_VERSION = 1
MAX_FIT_PERIODS = 20_000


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
        self._fits = fit_machines(
            shop, whole("fit_periods", fit_periods, 10, MAX_FIT_PERIODS), whole("knees", knees, 1, 4)
        )
        self.segments = {name: fit.segments for name, fit in self._fits.items()}
        super().__init__(shop, segments=self.segments, failure_folder=failure_folder, **settings)

    def write_fit(self, folder: str | os.PathLike[str]) -> None:
        """Write the plot clearing_functions.png, and the segments as clearing_functions.json."""
        from .fit_plot import plot_fits

        text = json.dumps({"format_version": FORMAT_VERSION, "segments": self.segments})
        write_text(Path(folder) / "clearing_functions.json", text + "\n")
        plot_fits(self._fits, Path(folder) / "clearing_functions.png")
