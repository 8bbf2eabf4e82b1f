"""The leaderboard's picture."""

from collections.abc import Sequence
from typing import Any

from cfmrp_env.support.pictures import new_figure

from .rows import ROWS
from .standings import PLANNERS, Standings
from .suite import Case

HIGHEST = 160  # percent; a dearer planner is drawn at the edge
MARKS: dict[str, dict[str, Any]] = {
    "ppo": {"marker": "^", "color": "#e69f00"},
    "generalist": {"marker": "s", "color": "#56b4e9"},
    "es": {"marker": "o", "color": "#0072b2"},
    "foresight": {"marker": "o", "color": "#009e73", "facecolor": "none"},
    "bound": {"marker": "|", "color": "black", "s": 160},
}


def picture(standings: Standings, cases: Sequence[Case], names: Sequence[str]) -> Any:
    figure = new_figure(9, 1.6 + 0.33 * len(cases))
    axes = figure.subplots()
    grey: dict[str, Any] = {"marker": ".", "color": "0.6", "label": "tuned planners"}
    for rows, style in (PLANNERS, grey), *(([row], mark | {"label": ROWS[row].title}) for row, mark in MARKS.items()):
        changes = [(standings.change(row, case), n) for row in rows for n, case in enumerate(cases)]
        if points := [(min(HIGHEST, 100 + change.mean), n) for change, n in changes if change]:
            axes.scatter(*zip(*points, strict=True), zorder=3, clip_on=False, **style)  # type: ignore[misc]
    axes.axvline(100, color="0.3", linewidth=1)
    axes.set(xlim=(0, HIGHEST), ylim=(len(cases) - 0.5, -0.5), yticks=range(len(cases)), yticklabels=names)
    axes.set_xlabel(f"cost, in percent of the best tuned planner's (drawn up to {HIGHEST})")
    axes.grid(axis="y", color="0.92")
    if axes.collections:
        figure.legend(loc="outside upper center", ncols=6, frameon=False, columnspacing=1, handletextpad=0.1)
    return figure
