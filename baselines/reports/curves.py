"""A measure against a swept key, with a line for each policy."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from cfmrp_env.support.pictures import new_figure

from ..evaluation.results import COST_NAMES
from ..evaluation.statistics import Estimate
from .exports import Row, number
from .ranking import shown

MOST_PANELS, MOST_COLUMNS, MOST_LINES = 24, 3, 12
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56616e", "#e69f00", "#56b4e9")
MARKERS = "os^Dv"  # so that lines differ in grey print too
AXES = {
    "total_cost": "cost per period",
    "inventory_cost": "cost of stock and WIP per period",
    **{kind: f"cost of {name} per period" for kind, name in COST_NAMES.items()},
    "service_level": "service level",
    "lead_time_allowance": "lead-time allowance, in periods",
    "policy.safety_stock": "safety stock, in periods of usage",
    "policy.fop": "fixed order period",
    "periods": "periods simulated in training",
    "validation_cost": "validation cost per period",
}


@dataclass(frozen=True)
class Point:
    """`x` is None for a policy that lacks the key. Of several points in one place, the lowest `cost` is drawn."""

    panel: str
    line: str
    x: Any
    y: Estimate
    cost: float = 0.0


@dataclass(frozen=True)
class Curves:
    x: str
    y: str
    candidates: Sequence[Point]
    by: Sequence[str] = ()

    @property
    def name(self) -> str:
        return re.sub(r"[^\w.-]+", "_", "-".join([self.y, "against", self.x, *(f"by-{key}" for key in self.by)]))

    @property
    def points(self) -> list[Point]:
        cheapest: dict[Any, Point] = {}
        for point in self.candidates:
            place = point.panel, point.line, point.x
            cheapest[place] = min(cheapest.get(place, point), point, key=lambda point: point.cost)
        return sorted(cheapest.values(), key=lambda point: point.x if _is_number(point.x) else math.inf)

    @property
    def remarks(self) -> list[str]:
        panels, lines = (len({getattr(point, part) for point in self.candidates}) for part in ("panel", "line"))
        remarks = {
            "Each point is the policy's cheapest configuration with that value.": len(self.points)
            < len(self.candidates),
            "A dashed line is a policy that does not have this key.": any(point.x is None for point in self.points),
            f"It shows {MOST_PANELS} of {panels} scenarios; its table has all.": panels > MOST_PANELS,
            f"It shows {MOST_LINES} of {lines} lines; its table has all.": lines > MOST_LINES,
        }
        return [remark for remark, applies in remarks.items() if applies]

    def table(self) -> list[Row]:
        largest = max((abs(point.y.mean) for point in self.points if point.y.n), default=0)
        spec, order = ".1f" if largest >= 20 else ".3f", [(point.panel, point.line) for point in self.candidates]
        return [
            ({"scenario": point.panel} if point.panel else {})
            | {"policy": point.line, self.x: point.x if point.x is None or _is_number(point.x) else shown(point.x)}
            | {self.y: number(point.y, spec), "n": point.y.n}
            for point in sorted(self.points, key=lambda point: order.index((point.panel, point.line)))
        ]

    def figure(self) -> Any:
        points = self.points
        panels = list(dict.fromkeys(point.panel for point in self.candidates))[:MOST_PANELS]
        lines = list(dict.fromkeys(point.line for point in self.candidates))[:MOST_LINES]
        values = list(dict.fromkeys(point.x for point in points if point.x is not None))
        columns = 2 if len(panels) == 4 else min(len(panels), MOST_COLUMNS)
        rows, labels = math.ceil(len(panels) / columns), [textwrap.fill(line, 70) for line in lines]
        width = max(6.4, 3.7 * columns)
        across = max(1, min(len(lines), int(13 * width / (min(70, max(map(len, labels))) + 8))))
        figure = new_figure(width, 3.3 * rows + 0.3 + 0.25 * math.ceil(len(lines) / across))
        handles = {}
        for n, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, n + 1)
            for place, line in enumerate(lines):
                if own := [point for point in points if (point.panel, point.line) == (panel, line)]:
                    handles[place] = _draw(axes, own, values, place, len(lines))
            axes.set(xlabel=AXES.get(self.x, self.x), ylabel=AXES.get(self.y, self.y) * (n % columns == 0))
            axes.set_title(textwrap.fill(panel, int(12 * width / columns)), fontsize="medium")
            axes.grid(axis="y", color="#e5e5e5")
            if not all(map(_is_number, values)):
                axes.set_xticks(range(len(values)), [textwrap.fill(shown(value), 18, max_lines=3) for value in values])
                axes.set_xlim(-0.5, len(values) - 0.5)
            elif all(np.diff(values) > np.ptp(values) / 9) and max(values) < 1e4:  # their labels have room
                axes.set_xticks(values, [f"{value:.4g}" for value in values])
            elif all(float(value).is_integer() for value in values):
                axes.locator_params("x", integer=True)
        legend = figure.legend(handles.values(), ["."] * len(handles), loc="outside lower center", ncols=across)
        legend.set_frame_on(False)
        for text, place in zip(legend.get_texts(), handles, strict=True):
            text.set_text(labels[place])  # a legend would leave out a name that begins with an underscore
        return figure


def _draw(axes: Any, points: list[Point], values: list[Any], place: int, lines: int) -> Any:
    colour, marker = COLOURS[place % len(COLOURS)], MARKERS[place % len(MARKERS)]
    for level in (point.y for point in points if point.x is None):
        axes.axhspan(*np.nan_to_num([level.low, level.high], nan=level.mean), color=colour, alpha=0.12, linewidth=0)
        handle = axes.axhline(level.mean, color=colour, linestyle="--")
    if not (points := [point for point in points if point.x is not None]):
        return handle
    means, half_widths = np.transpose([point.y[:2] for point in points])
    style = {"color": colour, "marker": marker, "markersize": 4 if len(points) < 20 else 0}
    if not all(map(_is_number, values)):
        places = [values.index(point.x) + 0.5 * ((place + 0.5) / lines - 0.5) for point in points]
        return axes.errorbar(places, means, np.nan_to_num(half_widths), linestyle="none", capsize=3, **style)
    places = [point.x for point in points]
    if len(points) < 20:
        return axes.errorbar(places, means, np.nan_to_num(half_widths), capsize=3, **style)
    axes.fill_between(places, means - half_widths, means + half_widths, color=colour, alpha=0.18, linewidth=0)
    return axes.plot(places, means, **style)[0]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
