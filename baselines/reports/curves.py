"""A measure against a swept key, with a line for each policy."""

import json
import math
import re
import textwrap
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cfmrp_env import InputError
from cfmrp_env.support.checks import nearest
from cfmrp_env.support.pictures import new_figure

from ..evaluation.results import COST_NAMES
from ..evaluation.statistics import Estimate
from .exports import Row, number
from .ranking import POLICY_KEYS, TARGET, Entry, is_scenario_key, shown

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


class Swept:
    """The keys of a folder's entries, and its curves. A key within a mapping is named as on the command line."""

    def __init__(self, entries: Sequence[Entry], typed: Collection[str] = ()) -> None:
        self._entries = sorted(entries, key=lambda entry: entry.number)
        self._names = names = pd.Series([entry.keys.get("policy", entry.policy) for entry in self._entries])
        is_tuned = pd.Series([entry.policy.endswith(", tuned") for entry in self._entries])
        keys = pd.DataFrame([entry.keys for entry in self._entries], dtype=object).assign(**{"run.tune": is_tuned})
        keys = keys[list(filter(_is_key, keys))].astype(object)
        for key in keys.columns[~keys.columns.str.startswith("training.")]:
            # A key that others of the same kind have is off here, and not missing.
            kind = keys["shop"] if is_scenario_key(key) else is_tuned if key.startswith("tune.") else names
            keys[key] = keys[key].mask(keys[key].isna() & keys[key].notna().groupby(kind).transform("any"), "null")
        self._keys = keys = pd.DataFrame(
            [_with_leaves(row.dropna().to_dict()) for _, row in keys.iterrows()], dtype=object
        )
        self._scenario = list(filter(is_scenario_key, keys))
        settings = keys.drop(columns=self._scenario)
        # What tuning chose was not swept.
        settings.loc[is_tuned, [key for key in settings if key.startswith("policy.") and key not in typed]] = None
        self._alike = [names, *(keys[key].astype(str).fillna("") for key in self._scenario)]
        counts = settings.groupby(self._alike).nunique().max()
        varied = [key for key in keys if (keys[key].nunique() if key in self._scenario else counts[key]) > 1]
        self.keys = [key for key in varied if not any(other.startswith(f"{key}.") and "." in key for other in varied)]

    def curves(self, x: str, y: str = "total_cost", by: Sequence[str] = ()) -> Curves:
        keys, rows = self._keys, self._entries[0].rows
        for key in x, *by:
            if key not in keys or (key not in self.keys and keys[key].nunique() < 2):
                swept = ", ".join(self.keys) or "none"
                raise InputError(f"{key} must be a key that varies{nearest(key, self.keys)}; the swept ones: {swept}")
        numbers = [key for key in rows if pd.api.types.is_numeric_dtype(rows[key])]
        measures = [key for key in numbers if list(rows).index(key) > list(rows).index("replication")]
        if y not in measures and not (y in numbers and y.startswith("policy.")):
            raise InputError(f"{y} must be a measure{nearest(y, measures)}: {', '.join(measures)}")
        fixed = [keys[key].astype(str) for key in (x, *by)]
        apart = [
            key for key in self._scenario if keys[key].groupby(fixed, dropna=False).nunique(dropna=False).max() > 1
        ]
        # A label that only the scenario changes, as that of `pretrained`, must not break the policy's line.
        labels, points = pd.Series([entry.label_without(x, *by) for entry in self._entries]), []
        is_alone = labels.groupby(self._alike).transform("nunique").groupby(self._names).transform("max") == 1
        labels = labels.mask(is_alone & (labels.groupby(self._names).transform("nunique") > 1), self._names)
        for entry, name, (_, row) in zip(self._entries, labels, keys.iterrows(), strict=True):
            own = row.dropna()
            panel, line = ([f"{key}={shown(own[key])}" for key in names if key in own] for names in (apart, by))
            points.append(
                Point(", ".join(panel), ", ".join([name, *line]), own.get(x), entry.measure(y), entry.cost.mean)
            )
        return Curves(x, y, [point for point in points if point.y.n], by)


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


def _is_key(column: str) -> bool:
    return is_scenario_key(column) or (column.startswith(POLICY_KEYS) and column != TARGET)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _with_leaves(keys: dict[str, Any]) -> dict[str, Any]:
    """results.csv has a mapping as JSON."""
    found = dict(keys)
    for key, value in keys.items():
        if isinstance(value, str) and value.startswith('{"') and value.endswith("}"):
            leaves = pd.json_normalize(json.loads(value)).astype(object).iloc[0].to_dict()
            found |= {f"{key}.{name}": json.dumps(it) if isinstance(it, list) else it for name, it in leaves.items()}
    return found
