"""The paper's figures, drawn from our results."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfmrp_env.support.pictures import new_figure

from ...evaluation.statistics import estimate
from . import printed
from .results import chosen, select

RIVALS = {"mrp": ("MRP, tuned", "#6b7280"), "cf_ideal": ("clearing-function planner, tuned", "#0072b2")}
INVENTORY, TARDINESS = "#56b4e9", "#e8833a"
ALPHA = "forecast uncertainty α"
COST = "cost per period"


def figures(table: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    """Each file's name and figure, for the studies that the table holds."""
    drawings = {"ps1_one_update": _ps1, "ps1_two_updates": _ps1, "curves": _curves, "segments": _segments}
    drawings |= {"setup_variance": _setup_variance, "ps2_one_update": _ps2, "ps2_two_updates": _ps2}
    for study, draw in drawings.items():
        if len(rows := select(table, study=study)):
            if study == "ps1_one_update":
                yield "headline", _headline(rows)
            yield f"paper_{study}", draw(rows)


def _headline(table: pd.DataFrame) -> Figure:
    by_utilization = table.groupby("utilization")
    figure, panels = _panels(1, len(by_utilization), (10, 3.7), sharey=True)
    for axes, (utilization, rows) in zip(panels, by_utilization, strict=True):
        for policy, (label, colour) in RIVALS.items():
            by_alpha = select(rows, policy=policy).groupby("alpha")
            alphas, (mean, half_width) = list(by_alpha.groups), _means([own for _, own in by_alpha], "total_cost")
            axes.plot(alphas, mean, "o-", color=colour, label=label, markersize=4)
            axes.fill_between(alphas, mean - half_width, mean + half_width, color=colour, alpha=0.18, linewidth=0)
        axes.set(title=f"{100 * utilization:g} % utilization", xlabel=ALPHA)
        axes.locator_params(axis="x", nbins=4)
    panels[0].set(ylabel=COST, ylim=(0, None))
    panels[0].legend(frameon=False, loc="upper left", fontsize=9)
    figure.suptitle(f"PS1 with one forecast update: mean of {_count(table)} replications, with 95 % intervals")
    return figure


def _ps1(table: pd.DataFrame) -> Figure:
    two_updates = table["study"].iloc[0] == "ps1_two_updates"
    numbers = {0.8: 7, 0.85: 9, 0.9: 10} if two_updates else {0.8: 4, 0.85: 5, 0.9: 6}
    by_utilization = table.groupby("utilization")
    figure, panels = _panels(len(by_utilization), 1, (11, 0.4 + 3.1 * len(by_utilization)))
    for axes, (utilization, rows) in zip(panels, by_utilization, strict=True):
        _rival_bars(axes, rows)
        number = f"Figure {numbers[utilization]}: " if utilization in numbers else ""
        axes.set_title(f"{number}PS1 at {100 * utilization:g} % utilization", loc="left")
    _legend(figure, panels[0])
    return figure


def _ps2(table: pd.DataFrame) -> Figure:
    figure, (cost, service) = _panels(2, 1, (11, 6.2), height_ratios=(5, 3))
    _rival_bars(cost, table)
    for shift, (policy, (_, colour)) in zip((-0.2, 0.2), RIVALS.items(), strict=True):
        mean, half_width = 100 * _means(_scenarios(select(table, policy=policy)), "service_level")
        service.errorbar(np.arange(len(mean)) + shift, mean, half_width, fmt="o", color=colour, capsize=3)
    service.set(ylabel="service level, %", xlim=cost.get_xlim())
    service.set_xticks(cost.get_xticks(), [label.get_text() for label in cost.get_xticklabels()])
    two_updates = table["study"].iloc[0] == "ps2_two_updates"
    title = "Figures 20 and 21: PS2, two updates" if two_updates else "Figures 17 to 19: PS2, one update"
    cost.set_title(title, loc="left")
    _legend(figure, cost)
    return figure


def _curves(table: pd.DataFrame) -> Figure:
    figure, (left, right) = _panels(1, 2, (11, 4), width_ratios=(7, 4))
    by_stock = select(table, role="safety_stock").groupby("safety_stock")
    _stacked(left, {f"{value:g}": rows for value, rows in by_stock})
    left.set(title="Figure 8a: cf_ideal with FOP 1", xlabel="safety stock, in periods of usage")
    by_fop = select(table, role="fop").groupby("fop")
    runs = {chosen(rows).replace(", ", "\n"): rows for _, rows in by_fop}
    _stacked(right, runs, [printed.FIGURE_8[fop] for fop, _ in by_fop])
    right.set(title="Figure 8b: the best SS for each FOP")
    _legend(figure, right)
    return figure


def _segments(table: pd.DataFrame) -> Figure:
    figure, (left, middle, right) = _panels(1, 3, (13, 4.2))
    as_printed = select(table, role="printed")
    _functions(left, select(as_printed, beta=0), printed.FIGURE_13, "Figure 13: β 0; SS 0, FOP 1")
    _functions(middle, select(as_printed, beta=0.5), printed.FIGURE_14, "Figure 14: β 0.5; SS 0, FOP 2")
    _functions(right, select(table, role="tuned"), printed.FIGURE_14, "Figure 14: β 0.5; tuned")
    _legend(figure, left)
    return figure


def _setup_variance(table: pd.DataFrame) -> Figure:
    figure, (axes,) = _panels(1, 1, (7, 4.2))
    _functions(axes, table, printed.FIGURE_15, "Figure 15: setup CV 1.2, β 0.5; SS 0, FOP 2")
    _legend(figure, axes)
    return figure


def _rival_bars(axes: Axes, table: pd.DataFrame) -> None:
    for shift, (policy, (label, colour)) in zip((-0.21, 0.21), RIVALS.items(), strict=True):
        runs = _scenarios(select(table, policy=policy))
        places, (total, half_width) = np.arange(len(runs)) + shift, _means(runs, "total_cost")
        inventory = _means(runs, "inventory_cost")[0]
        axes.bar(places, inventory, 0.4, color=colour, label=f"{label}: inventory")
        axes.bar(places, total - inventory, 0.4, inventory, color=colour, alpha=0.4, label="tardiness")
        axes.errorbar(places, total, half_width, fmt="none", color="black", capsize=3, linewidth=1)
        for place, top, rows in zip(places, total + half_width, runs, strict=True):
            allowance = "" if policy == "mrp" else f"\nLT {rows['lead_time_allowance'].mean():.2f}"
            _above(axes, place, top, chosen(rows).replace(", ", "\n") + allowance)
    two_updates = (table["beta"] > 0).any()
    names = [f"α {rows['alpha'].iloc[0]:g}" + f", β {rows['beta'].iloc[0]:g}" * int(two_updates) for rows in runs]
    axes.set_xticks(range(len(runs)), names)
    axes.set(ylabel=COST, ylim=(0, 1.25 * axes.dataLim.ymax))


def _functions(axes: Axes, table: pd.DataFrame, values: dict[str, printed.Values], title: str) -> None:
    runs = dict(list(table.groupby("policy", sort=False)))
    _stacked(axes, runs, [values.get(policy, (None,)) for policy in runs])
    if (table["role"] == "tuned").all():
        names = [f"{name}\n" + chosen(rows).replace(", ", "\n") for name, rows in runs.items()]
        axes.set_xticks(range(len(runs)), names)
    axes.set_title(title)


def _stacked(axes: Axes, runs: dict[str, pd.DataFrame], values: Sequence[printed.Values] = ()) -> None:
    tables = list(runs.values())
    (total, half_width), inventory = _means(tables, "total_cost"), _means(tables, "inventory_cost")[0]
    places = np.arange(len(runs))
    axes.bar(places, inventory, tick_label=list(runs), color=INVENTORY, label="inventory")
    axes.bar(places, total - inventory, bottom=inventory, color=TARDINESS, label="tardiness")
    axes.errorbar(places, total, half_width, fmt="none", color="black", capsize=3, linewidth=1)
    if values:
        totals = [printed.cost_factor(tables[0]) * (value[0] or np.nan) for value in values]
        label = "printed total, converted by the inferred factor"
        axes.plot(places + 0.3, totals, "D", color="black", markerfacecolor="white", label=label)
    for place, (top, rows) in enumerate(zip(total + half_width, tables, strict=True)):
        _above(axes, place, top, f"LT {rows['lead_time_allowance'].mean():.2f}")
    axes.set(ylabel=COST, ylim=(0, 1.1 * axes.dataLim.ymax))


def _panels(rows: int, columns: int, inches: tuple[float, float], **layout: Any) -> tuple[Figure, list[Axes]]:
    figure = new_figure(*inches)
    panels = list(figure.subplots(rows, columns, squeeze=False, **layout).ravel())
    for axes in panels:
        axes.grid(axis="y", color="#e8e8e8")
        axes.set_axisbelow(True)
    return figure, panels


def _legend(figure: Figure, source: Axes) -> None:
    figure.legend(*source.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)


def _above(axes: Axes, place: float, top: float, text: str) -> None:
    axes.annotate(text, (place, top), (0, 3), textcoords="offset points", ha="center", fontsize=8)


def _scenarios(table: pd.DataFrame) -> list[pd.DataFrame]:
    return [rows for _, rows in table.groupby(["alpha", "beta"])]


def _means(runs: Sequence[pd.DataFrame], measure: str) -> np.ndarray:
    """The means, and the half-widths."""
    return np.transpose([estimate(rows[measure])[:2] for rows in runs])


def _count(table: pd.DataFrame) -> int:
    return int(table["replication"].nunique())
