"""Several training runs together: by setting, with intervals over the seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..evaluation.statistics import estimate, estimate_over_seeds, share_of
from ..reports.curves import Curves, Point
from ..reports.exports import Row, export_figure, export_table, number
from ..reports.ranking import shown
from .checkpoint import AGENT, CURVE
from .running import Trained

CURVES, COMPARISON = f"{CURVE}s", "comparison"
SWEEP_FILES = (
    *(f"{CURVES}.{kind}" for kind in ("csv", "tex", "png", "svg", "pdf")),
    "comparison.csv",
    "comparison.tex",
)
JUDGED_ON = ("shop.", "demand.", "run.", "validation.replications", "validation.random_shops", "random_shops")


@dataclass(frozen=True)
class Setting:
    """The runs that differ only in their seed. `scenario` names the swept keys that change what they are judged on."""

    name: str
    scenario: str
    runs: list[Trained]

    def points(self) -> Iterator[Point]:
        """A planner has no curve, and is drawn as a level."""
        by_round = pd.concat([run.curve for run in self.runs]).groupby("round")
        for _, rows in by_round:
            yield Point(self.scenario, self.name, int(rows["periods"].mean()), estimate(rows["validation_cost"]))
        for label in self.runs[0].gaps:
            yield Point(self.scenario, label, None, estimate(self.runs[0].curve[label][:1]))

    def comparison(self) -> Row:
        agents, planners = pd.DataFrame([run.costs[AGENT] for run in self.runs]), self.runs[0].costs
        row = {"setting": ", ".join(filter(None, (self.name, self.scenario))), "seeds": len(self.runs)}
        row["cost"] = number(estimate_over_seeds(agents.mean(), agents.mean(axis=1)))
        for label in self.runs[0].gaps:
            gap = estimate_over_seeds(agents.mean() - planners[label], agents.mean(axis=1))
            row[f"against {label}, %"] = number(share_of(gap, planners[label].mean()), "+.1f")
        return row


def settings_of(runs: Sequence[Trained]) -> list[Setting]:
    keys = pd.DataFrame([{key: shown(value) for key, value in run.trained_with.items()} for run in runs]).drop(
        columns="seed"
    )
    keys["random_shops"] = [shown(bool(run.trained_with.get("agent.random_shops"))) for run in runs]
    scenario = [key for key in keys if key.startswith(JUDGED_ON) and keys[key].nunique(dropna=False) > 1]
    varied = keys.drop(columns=[key for key in keys if key.startswith(JUDGED_ON)])
    counts = varied.groupby("method").nunique(dropna=False)
    found: dict[Any, Setting] = {}
    for run, (_, own) in zip(runs, keys.iterrows(), strict=True):
        names = [key for key in counts if counts.loc[own["method"], key] > 1]
        name, where = (", ".join(f"{key}={it}" for key, it in own[part].dropna().items()) for part in (names, scenario))
        name = ": ".join(filter(None, (own["method"], name)))
        setting = found.setdefault((name, where), Setting(name, where, []))
        if all(run.trained_with["seed"] != other.trained_with["seed"] for other in setting.runs):  # or it is that run
            setting.runs.append(run)
    return list(found.values())


def write_sweep(folder: Path, runs: Sequence[Trained]) -> list[Row]:
    """Write the learning curves as a table and a figure, and the comparison with the planners, which is returned."""
    settings = settings_of(runs)
    points = dict.fromkeys(point for setting in settings for point in setting.points())
    curves = Curves("periods", "validation_cost", sorted(points, key=lambda point: point.x is None))
    export_table(curves.table(), folder, CURVES)
    figure = curves.figure()
    for axes in figure.axes:
        # An untrained agent can cost many times more, and few seeds give wide intervals: neither may flatten the rest.
        means = pd.concat([pd.Series(line.get_ydata(), dtype=float) for line in axes.lines])
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, 0), min(high, 2 * max(means.median(), means.iloc[-1])) or None)
    export_figure(figure, folder, CURVES)
    export_table(rows := [setting.comparison() for setting in settings], folder, COMPARISON)
    return rows
