"""The leaderboard's picture."""

from collections.abc import Sequence
from typing import Any

from cfmrp_env.support.pictures import new_figure

from .rows import ROWS
from .standings import PLANNERS, Standings
from .suite import Case

HIGHEST = 60  # percent; a dearer row is drawn at the edge
MARKS: dict[str, dict[str, Any]] = {
    "constant": {"marker": "D", "color": "0.25", "s": 18},
    "ppo": {"marker": "^", "color": "#e69f00"},
    "generalist": {"marker": "s", "color": "#56b4e9"},
    "es": {"marker": "o", "color": "#0072b2", "s": 24},
}


def picture(standings: Standings, scenarios: Sequence[Case], solved: Sequence[Case]) -> Any:
    panels: list[Any] = [(scenarios, standings.change, "the best planner")]
    if solved:
        panels.append((solved, standings.gap, "the optimum"))
    figure = new_figure(8, 0.6 + sum(0.7 + 0.22 * len(cases) for cases, *_ in panels))
    grey: dict[str, Any] = {"marker": ".", "color": "0.65", "label": "other tuned planners"}
    marks = [(PLANNERS, grey), *(([row], mark | {"label": ROWS[row].title}) for row, mark in MARKS.items())]
    for axes, (cases, change, yardstick) in zip(figure.subplots(len(panels), squeeze=False).flat, panels, strict=True):
        for rows, style in marks:
            found = [(change(row, case), n) for row in rows for n, case in enumerate(cases)]
            points = [(min(HIGHEST, each.mean), n) for each, n in found if each]
            axes.scatter([x for x, _ in points], [y for _, y in points], zorder=3, clip_on=False, **style)
        axes.axvline(0, color="0.3", linewidth=1)
        axes.set(ylim=(len(cases) - 0.5, -0.5), yticks=range(len(cases)), yticklabels=[case.title for case in cases])
        axes.set_xlim(min(-20, axes.get_xlim()[0]), HIGHEST)
        axes.set_xlabel(f"percent dearer than {yardstick} (drawn up to {HIGHEST})")
        axes.grid(axis="y", color="0.92")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure
