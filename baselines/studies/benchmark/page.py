"""The leaderboard as a Markdown page."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np

from ...evaluation.statistics import HIGHER, LOWER, Estimate, estimate, worst_tenth
from ...reports.rendering import render
from . import standings, suite, tuned
from .records import Cell, Row
from .rows import ROWS, SEED_ROWS
from .standings import GRID_PLANNERS, PER_ITEM_PLANNERS, Standings
from .suite import LONG, SETTINGS, SUITE, UNSEEN, Case, cases

NOT_RUN = "not run"


def leaderboard(rows: Mapping[str, Row]) -> str:
    names = {"suite": suite, "standings": standings, "tuned": tuned, "text": _text}
    return render("studies/benchmark/leaderboard.md.j2", page=_Page(rows), **names)


class _Page:
    """Each method gives a table or a figure of the template."""

    def __init__(self, rows: Mapping[str, Row]) -> None:
        self.rows, self.standings = rows, Standings(rows)
        self.users = [name for name in rows if name not in ROWS]
        own = [name for name, kind in ROWS.items() if SUITE in kind.parts and name not in SEED_ROWS]
        self.names = own + self.users

    def title(self, name: str) -> str:
        return ROWS[name].title if name in ROWS else _text(self.rows[name].title)

    def scenarios(self) -> str:
        lines = (
            [n, setting.shop.upper(), *(f"{value:g}" for value in setting[1:]), cases(SUITE)[n].replications]
            for n, setting in SETTINGS.items()
        )
        return _table(["scenario", "shop", "utilization", "α", "β", "setup CV", "test replications"], lines)

    def changes(self) -> str:
        best = [self.standings.best(case) for case in cases(SUITE).values()]
        first = ["best tuned planner", *(self.title(name) if name else NOT_RUN for name in best)]
        return _table(["", *SETTINGS], [first, *self._lines(self.names, SUITE, self._change)])

    def changes_per_item(self) -> str:
        planners = (*GRID_PLANNERS[SUITE], *PER_ITEM_PLANNERS)
        lines = self._lines(
            ["es", "generalist", *self.users], SUITE, lambda name, case: self._change(name, case, planners)
        )
        return _table(["", *SETTINGS], lines)

    def costs(self) -> str:
        return self._measure(lambda cell: f"{estimate(cell.costs):,.0f}" + " †" * cell.backlog_grows)

    def worst_tenths(self) -> str:
        return self._measure(lambda cell: f"{worst_tenth(cell.costs):,.0f}")

    def heavier_tails(self) -> list[int]:
        """The scenarios in which the pretrained agent's worst tenth costs more than the best planner's."""
        found = []
        for number, case in cases(SUITE).items():
            agent, planner = (self.standings.cell(name, case) for name in ("es", self.standings.best(case) or ""))
            if agent and planner and worst_tenth(agent.costs) > worst_tenth(planner.costs):
                found.append(number)
        return found

    def service_levels(self) -> str:
        return self._measure(lambda cell: "–" if cell.service_level is None else f"{100 * cell.service_level:.1f}")

    def decision_times(self) -> str:
        return self._measure(lambda cell: f"{float(f'{1e6 * (cell.decision_seconds or 0):.2g}'):,.0f}")

    def training_costs(self) -> str:
        return self._measure(_training_cost)

    def settings(self) -> str:
        def shown(cell: Cell) -> str:
            values = (f"{cell.settings[key]:g}" for key in ("safety_stock", "fop", "lead_time") if key in cell.settings)
            return f"`{cell.policy}` " * (cell.policy != "mrp") + " / ".join(values)

        return self._measure(shown, GRID_PLANNERS[SUITE])

    def counters(self) -> Iterator[str]:
        """Events such as a solver's time limit, wherever there were any."""
        for name, row in self.rows.items():
            for case, cell in row.cells.items():
                for key, count in cell.counters.items():
                    if count:
                        yield f"{self.title(name)}, {_text(case)}: {_text(key)} {count:,.0f}"

    def unimproved(self) -> Iterator[str]:
        for name in self.names:
            for number, case in cases(SUITE).items():
                cell = self.standings.cell(name, case)
                if cell and cell.training and cell.training[-1].get("best_round") == 0:
                    start = "that it started from" if len(cell.training) > 1 else "before any training"
                    subject = f"{self.title(name)} on scenario {number}"
                    yield f"{subject} did not improve on validation, so its figures are those of the agent {start}."

    def spreads(self) -> Iterator[dict[str, Any]]:
        for case in cases(SUITE).values():
            cells = {name: cell for name in SEED_ROWS if (cell := self.standings.cell(name, case))}
            if len(cells) > 1:
                lines = (
                    [self.title(name), f"{estimate(cell.costs):,.1f}", self._change(name, case), _training_cost(cell)]
                    for name, cell in cells.items()
                )
                means = [fmean(cell.costs) for cell in cells.values()]
                table = _table(["", "cost", "against the best tuned planner, %", "training cost"], lines)
                yield {"number": case.number, "table": table, "std": stdev(means), "mean": fmean(means)}

    def long_runs(self) -> str:
        users = [name for name in self.users if any(self.standings.cell(name, case) for case in cases(LONG).values())]
        names = ["es", "generalist", *users]

        def cost(name: str | None, case: Case) -> str:
            cell = self.standings.cell(name or "", case)
            return f"{estimate(cell.costs):,.0f}" + " †" * cell.backlog_grows if cell else NOT_RUN

        lines = [["best tuned planner, cost", *(cost(self.standings.best(c), c) for c in cases(LONG).values())]]
        for kind, show in ("cost", cost), ("%", self._change):
            lines += [[f"{title}, {kind}", *rest] for title, *rest in self._lines(names, LONG, show)]
        return _table(["", *SETTINGS], lines)

    def unseen(self) -> Iterator[dict[str, Any]]:
        """For each row that has run on them: its summary, and a line for each shop."""
        for name in "generalist", *self.users:
            changes = {n: change for n, case in cases(UNSEEN).items() if (change := self.standings.change(name, case))}
            if changes:
                ratios = [1 + change.mean / 100 for change in changes.values()]
                header = ["shop", "items", "levels", "α", "β", *map(self.title, (*GRID_PLANNERS[UNSEEN], name)), "%"]
                yield {
                    "title": self.title(name),
                    "shops": len(changes),
                    "change": 100 * (np.exp(np.mean(np.log(ratios))) - 1),
                    "wins": sum(change.verdict == LOWER for change in changes.values()),
                    "losses": [n for n, change in changes.items() if change.verdict == HIGHER],
                    "table": _table(header, (self._unseen_line(name, cases(UNSEEN)[n]) for n in changes)),
                }

    def commands(self) -> str:
        lines = []
        for name in [*(name for name in ROWS if name in self.rows), *self.users]:
            row = self.rows[name]
            runs = (run for cell in row.cells.values() for run in cell.training)
            lines += ["", f"# {row.title}", *dict.fromkeys(run["command"] for run in runs if "command" in run)]
            lines.append(row.command)
        return "\n".join(f"    {' '.join(line.splitlines())}".rstrip() for line in lines[1:])

    def machines(self) -> str:
        return "; ".join(sorted({_text(row.machine) for row in self.rows.values() if row.machine})) or "not recorded"

    def _unseen_line(self, name: str, case: Case) -> list[Any]:
        shop, demand = case.scenario.shop, vars(case.scenario.demand)
        cells = filter(None, (self.standings.cell(each, case) for each in (*GRID_PLANNERS[UNSEEN], name)))
        costs = (f"{fmean(cell.costs):,.0f}" + " †" * cell.backlog_grows for cell in cells)
        updates = (f"{demand[key]:.2f}" for key in ("alpha", "beta"))
        return [case.number, len(shop.items), shop.depth, *updates, *costs, self._change(name, case)]

    def _change(self, name: str, case: Case, among: Sequence[str] = ()) -> str:
        if not self.standings.cell(name, case):
            return NOT_RUN
        change = self.standings.change(name, case, among)
        return "no baseline" if change is None else "–" if name == self.standings.best(case, among) else _marked(change)

    def _measure(self, show: Callable[[Cell], str], names: Sequence[str] = ()) -> str:
        def shown(name: str, case: Case) -> str:
            return show(cell) if (cell := self.standings.cell(name, case)) else NOT_RUN

        return _table(["", *SETTINGS], self._lines(names or self.names, SUITE, shown))

    def _lines(self, names: Iterable[str], part: str, show: Callable[[str, Case], str]) -> list[list[str]]:
        return [[self.title(name), *(show(name, case) for case in cases(part).values())] for name in names]


def _marked(change: Estimate) -> str:
    shown = f"{change:+,.0f}" if abs(change.mean) >= 100 else f"{change:+.1f}"
    return {LOWER: f"**{shown}**", HIGHER: f"{shown}▲"}.get(change.verdict, shown)


def _training_cost(cell: Cell) -> str:
    if not cell.training:
        return "–"
    periods, seconds = (sum(run.get(key, 0) for run in cell.training) for key in ("periods", "cpu_seconds"))
    return f"{periods / 1e6:.{1 if periods >= 1e6 else 2}f} M" + f", {seconds:,.0f} s" * bool(seconds)


def _table(header: Sequence[Any], lines: Iterable[Sequence[Any]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    # A figure and its interval stay on one line.
    rows = ("| " + " | ".join(str(cell).replace(" ± ", "±") for cell in line) + " |" for line in (header, rule, *lines))
    return "\n".join(rows)


def _text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", " ".join(str(text).split()))
