"""The last periods of a run as text or as a picture: a Gantt chart of the machines, with stock and backlog."""

from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..engine.trace import Trace
from ..shop import Shop
from ..support.checks import MAX_PERIODS, whole
from ..support.errors import ResetNeeded

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_MACHINES = 20  # a larger plant shows those with the highest mean load
MAX_TEXT_ITEMS = 12
NAME_WIDTH = 16
CHART_COLUMNS = 72
IDLE, SETUP, RUNS = ".", "s", "#="  # successive lots take turns, so that one can be told from the next

INCHES, DPI = (12, 7.2), 100
ITEM_COLOURS = ("#4e9ad4", "#f2a444", "#63b975", "#b08fd1", "#58c4c4", "#e594bd", "#b99a76", "#c2c451")
SETUP_COLOUR, LATE_COLOUR, CLOSED_COLOUR = "#222222", "#d62728", "#e6e6e6"


class _View(NamedTuple):
    """What both renderings show."""

    start: int
    now: int
    end: int  # after `now` early in a run, which keeps the scale constant
    machines: list[tuple[str, int]]  # each with its number among those of its kind
    lots: "pd.DataFrame"  # that were on those machines; a running lot is cut off at `now`
    stocks: "pd.DataFrame"


def text(trace: Trace, periods: int) -> str:
    """A Gantt chart in characters, and a table of the items as they stand now."""
    view, shop = _view(trace, periods), trace.shop
    lines = [f"{_title(shop, view)}   ({SETUP} setup, {' '.join(RUNS)} lots, {IDLE} idle)"]
    lines.append(f"{'':{NAME_WIDTH}} {view.start:<{CHART_COLUMNS // 2}}{view.end:>{CHART_COLUMNS // 2}}")
    lines += [f"{_name(shop, machine):{NAME_WIDTH}} {_chart_row(shop, view, machine)}" for machine in view.machines]

    items = view.stocks[view.stocks["time"] == view.now]
    shown = items.nlargest(MAX_TEXT_ITEMS, "backlog", keep="first").sort_index()
    lines += ["", f"{'item':{NAME_WIDTH}} {'stock':>12} {'WIP':>12} {'backlog':>12}"]
    rows = [(_label(row.item), row.stock, row.wip, row.backlog) for row in shown.itertuples()]
    if len(items) > len(shown):
        rest = items.drop(shown.index)
        rows.append((f"{len(rest):,} more", rest["stock"].sum(), rest["wip"].sum(), rest["backlog"].sum()))
    lines += [f"{name:{NAME_WIDTH}} {stock:12.1f} {wip:12.1f} {backlog:12.1f}" for name, stock, wip, backlog in rows]
    return "\n".join(line.rstrip() for line in lines) + "\n"


def image(trace: Trace, periods: int) -> np.ndarray:
    """`draw_run` as 720 × 1200 × 3 bytes."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(draw_run(trace, periods))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def draw_run(trace: Trace, periods: int) -> "Figure":
    """The last `periods` periods: each machine's lots and setups, above the stock and the backlog."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    view = _view(trace, periods)
    figure = Figure(figsize=INCHES, dpi=DPI)
    # Fixed margins keep the frames of a video still.
    margins = {"left": 0.13, "right": 0.85, "top": 0.94, "bottom": 0.07, "hspace": 0.1}
    chart_height = min(5, 1 + len(view.machines) / 3)
    chart, stock, backlog = figure.subplots(3, sharex=True, height_ratios=(chart_height, 1.3, 1), gridspec_kw=margins)
    _draw_machines(chart, trace.shop, view)
    _draw_quantities(stock, backlog, trace.shop, view)
    chart.set_title(_title(trace.shop, view), loc="left", parse_math=False)
    label = "time in periods; quantities are counted after the orders due have shipped"
    backlog.set(xlim=(view.start, view.end), xlabel=label)
    backlog.xaxis.set_major_locator(MaxNLocator(13, integer=True))
    for axes in chart, stock, backlog:
        axes.grid(axis="x", color="#dddddd")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _view(trace: Trace, periods: int) -> _View:
    periods = whole("periods", periods, 1, MAX_PERIODS)
    shop, stocks = trace.shop, trace.stocks()
    if stocks.empty:
        raise ResetNeeded("call reset() before drawing a run")
    now = int(stocks["time"].max())
    start = max(int(stocks["time"].min()), now - periods)
    busiest = np.argsort(-shop.mean_load / shop.mean_capacity, kind="stable").tolist()
    units = islice(((m, unit) for m in busiest for unit in range(shop.machines[m].count)), MAX_MACHINES)
    machines = [(shop.machines[m].name, unit) for m, unit in sorted(units)]
    lots = trace.lots().fillna({"setup_end": now, "end": now})
    lots = lots[lots["machine"].isin(dict(machines)) & lots["started"].notna() & (lots["end"] > start)]
    return _View(start, now, start + periods, machines, lots.sort_values("started"), stocks[stocks["time"] >= start])


def _title(shop: Shop, view: _View) -> str:
    total = sum(machine.count for machine in shop.machines)
    note = f", the {len(view.machines)} busiest of {total:,} machines" if total > len(view.machines) else ""
    return f"{_label(str(shop.name), 40)} at time {view.now}{note}"


def _label(name: str, width: int = NAME_WIDTH) -> str:
    """A user's name, short and without characters that would steer a terminal."""
    name = "".join(character if character.isprintable() else "?" for character in name)
    return name if len(name) <= width else f"{name[: width // 2 - 1]}…{name[-(width // 2) :]}"


def _name(shop: Shop, machine: tuple[str, int]) -> str:
    name, unit = machine
    return _label(name if shop.machines[shop.machine_index[name]].count == 1 else f"{name} #{unit + 1}")


def _lots_on(view: _View, machine: tuple[str, int]) -> "pd.DataFrame":
    return view.lots[(view.lots["machine"] == machine[0]) & (view.lots["unit"] == machine[1])]


def _closed(shop: Shop, view: _View, machine: tuple[str, int]) -> np.ndarray:
    periods = np.arange(view.start, view.end)
    return periods[shop.capacity(periods)[shop.machine_index[machine[0]]] == 0]


def _chart_row(shop: Shop, view: _View, machine: tuple[str, int]) -> str:
    edges = np.linspace(view.start, view.end, CHART_COLUMNS + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    row = np.where(middles < view.now, IDLE, " ")
    for n, lot in enumerate(_lots_on(view, machine).itertuples()):
        row[(lot.started <= middles) & (middles < lot.end)] = RUNS[n % len(RUNS)]
        row[(lot.started <= middles) & (middles < lot.setup_end)] = SETUP
    row[np.isin(middles.astype(int), _closed(shop, view, machine))] = " "
    return "".join(row)


def _draw_machines(axes: "Axes", shop: Shop, view: _View) -> None:
    from matplotlib.patches import Patch

    colours = _item_colours(shop)
    for row, machine in enumerate(view.machines):
        lots = _lots_on(view, machine)
        late = lots[lots["end"] > lots["due"] + 1e-6]
        run_colours = [colours[item] for item in lots["item"]]
        axes.broken_barh(_spans(lots["setup_end"], lots["end"]), (row - 0.35, 0.6), facecolors=run_colours)
        axes.broken_barh(_spans(lots["started"], lots["setup_end"]), (row - 0.35, 0.6), facecolors=SETUP_COLOUR)
        overdue = _spans(np.maximum(late["started"], late["due"]), late["end"])
        axes.broken_barh(overdue, (row + 0.28, 0.13), facecolors=LATE_COLOUR)
        if len(closed := _closed(shop, view, machine)):
            axes.broken_barh([(period, 1) for period in closed], (row - 0.5, 1), facecolors=CLOSED_COLOUR)
    axes.set_yticks(range(len(view.machines)), [_name(shop, each) for each in view.machines], parse_math=False)
    axes.set_ylim(max(1, len(view.machines)) - 0.5, -0.5)

    keys = [("setup", SETUP_COLOUR), ("past its due date", LATE_COLOUR)]
    keys += [("closed", CLOSED_COLOUR)] * bool(shop.calendar)
    if len(colours) <= len(ITEM_COLOURS):
        keys += [(f"item {_label(name, 12)}", colour) for name, colour in colours.items()]
    _legend(axes, [Patch(facecolor=colour, label=label) for label, colour in keys])


def _item_colours(shop: Shop) -> dict[str, str]:
    """Items that share a machine get different colours, as far as the colours go."""
    made = [item for item in shop.items if item.is_made]
    made.sort(key=lambda item: shop.machine_index[item.operations[0].machine])
    return {item.name: ITEM_COLOURS[n % len(ITEM_COLOURS)] for n, item in enumerate(made)}


def _spans(starts: "pd.Series", ends: "pd.Series") -> list[tuple[float, float]]:
    return list(zip(starts, ends - starts, strict=True))


def _draw_quantities(stock: "Axes", backlog: "Axes", shop: Shop, view: _View) -> None:
    times = view.stocks["time"].unique()
    stocks, wip, backlogs = (view.stocks[key].to_numpy().reshape(len(times), -1) for key in ("stock", "wip", "backlog"))
    curves = [
        (stock, "end-item stock", stocks[:, shop.levels == 0], "#1f5f99"),
        (stock, "component stock", stocks[:, shop.levels > 0], "#3c9150"),
        (stock, "WIP", wip, "#888888"),
        (backlog, "backlog", backlogs, LATE_COLOUR),
    ]
    for axes, label, quantities, colour in curves:
        axes.plot(times, quantities.sum(axis=1), ".-", color=colour, label=label, clip_on=False)
    for axes in stock, backlog:
        axes.set(ylim=(0, max(1.0, 1.1 * axes.dataLim.ymax)), ylabel="units")
        _legend(axes, list(axes.lines))


def _legend(axes: "Axes", handles: list) -> None:
    legend = axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    for label in legend.get_texts():
        label.set_parse_math(False)
