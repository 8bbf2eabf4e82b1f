"""The leaderboard's picture."""

from collections.abc import Sequence
from typing import Any

from cfmrp_env.support.pictures import new_figure

from .rows import ROWS
from .standings import PLANNERS, Standings
from .suite import Case

LINEAR, TICKS = 20, (-20, -10, -5, 0, 10, 20, 50, 100, 200, 500, 1000)  # percent; logarithmic beyond LINEAR
MARKS: dict[str, dict[str, Any]] = {
    "levels": {"marker": "D", "color": "0.25", "s": 18},
    "es": {"marker": "^", "color": "#e69f00"},
    "generalist_v2": {"marker": "s", "color": "#56b4e9"},
    "twins": {"marker": "o", "color": "#0072b2", "s": 24},
}


def picture(standings: Standings, cases: Sequence[Case], names: Sequence[str], solved: Sequence[Case] = ()) -> Any:
    """`names` label the cases."""
    panels: list[Any] = [(cases, names, standings.change, "the best planner")]
    if solved:
        panels.append((solved, [case.title for case in solved], standings.gap, "the optimum"))
    figure = new_figure(8, 0.8 + sum(0.7 + 0.22 * len(shown) for shown, *_ in panels))
    marks: list[Any] = [(PLANNERS, {"marker": ".", "color": "0.65", "label": "other tuned planners"})]
    marks += [([row], mark | {"label": ROWS[row].title}) for row, mark in MARKS.items() if row in standings.rows]
    entries = enumerate(name for name in standings.rows if name not in ROWS)
    marks += [([row], {"marker": "*", "color": f"C{3 + n}", "label": row}) for n, row in entries]
    for axes, panel in zip(figure.subplots(len(panels), squeeze=False).flat, panels, strict=True):
        shown, labels, change, yardstick = panel
        axes.set_xscale("symlog", linthresh=LINEAR, linscale=0.6)
        for rows, style in marks:
            points = [(each.mean, n) for row in rows for n, case in enumerate(shown) if (each := change(row, case))]
            axes.scatter([x for x, _ in points], [y for _, y in points], zorder=3, **style)
        axes.axvline(0, color="0.3", linewidth=1)
        axes.set(xlim=axes.get_xlim(), xticks=[x for x in TICKS if axes.get_xlim()[0] <= x <= axes.get_xlim()[1]])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(ylim=(len(shown) - 0.5, -0.5), yticks=range(len(shown)), yticklabels=labels)
        axes.set_xlabel(f"percent dearer than {yardstick} (logarithmic beyond {LINEAR})")
        axes.grid(color="0.92")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
