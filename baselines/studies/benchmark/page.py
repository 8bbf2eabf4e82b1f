"""The leaderboard as two Markdown pages and a picture."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

from cfmrp_env.support.files import write_text

from ...evaluation.statistics import HIGHER, LOWER, Estimate, estimate, worst_tenth
from ...reports.rendering import render, save_picture
from .records import Cell, Row
from .rows import AGENT, DETAIL, PLANNER, REFERENCE, ROWS, SEED_ROWS
from .standings import PAPER_PLANNERS, PLANNERS, Standings
from .suite import LONG, PLANTS, SCENARIOS, SETTINGS, SUITE, UNSEEN, VERSION, Case, cases

PAGE, DETAILS, PICTURE = "leaderboard.md", "leaderboard-details.md", "images/leaderboard.png"
NOT_RUN = "not run"


def leaderboard(rows: Mapping[str, Row], suite: int = VERSION) -> str:
    return render(f"studies/benchmark/{PAGE}.j2", page=_Page(rows, suite))


def details(rows: Mapping[str, Row], suite: int = VERSION) -> str:
    return render(f"studies/benchmark/{DETAILS}.j2", page=_Page(rows, suite))


def write_pages(rows: Mapping[str, Row], folder: Path, suite: int = VERSION) -> Path:
    from .picture import picture

    page = _Page(rows, suite)
    save_picture(picture(page.standings, page.cases, [*map(_describe, page.cases)]), folder / PICTURE)
    write_text(folder / DETAILS, details(rows, suite))
    write_text(folder / PAGE, leaderboard(rows, suite))
    return folder / PAGE


class _Page:
    """Each method gives a table or a figure of the templates."""

    def __init__(self, rows: Mapping[str, Row], suite: int) -> None:
        self.rows, self.standings, self.suite = rows, Standings(rows), suite
        self.cases = [cases(SUITE)[number] for number in SCENARIOS[suite]]
        self.users = [name for name in rows if name not in ROWS]
        self.policies = [*self._group(PLANNER), *self._group(AGENT), *self.users]

    def title(self, name: str) -> str:
        return ROWS[name].title if name in ROWS else _text(self.rows[name].title)

    def overview(self) -> str:
        def line(name: str) -> list[str]:
            verdict, distance = self.standings.verdict(name, self.cases), self.standings.times_bound(name, self.cases)
            changes = (self._change(name, case, brief=True) for case in self.cases)
            mean = f"{verdict.change.mean:+.0f}" if verdict else ""
            title = self.title(name) + " ‡" * self._is_slow(name)
            return [title, *changes, mean, f"{distance:.1f}" if distance else ""]

        best = (self.standings.cell(self.standings.best(case) or "", case) for case in self.cases)
        first = ["*best planner's cost*", *(f"{fmean(cell.costs):,.0f}" if cell else NOT_RUN for cell in best), "", ""]
        lines = map(line, [*self.policies, *self._group(REFERENCE)])
        return _table(["", *SCENARIOS[self.suite], "mean", "× bound"], [first, *lines])

    def verdicts(self, paper_only: bool = False) -> str:
        among, lines = PAPER_PLANNERS if paper_only else PLANNERS, []
        for name in *self._group(AGENT), *self.users:
            if verdict := self.standings.verdict(name, self.cases, among):
                lines.append([self.title(name), f"{verdict.change:+.1f}", *(len(numbers) for numbers in verdict[1:])])
        return _table(["", "mean, %", "wins", "no clear difference", "losses"], lines)

    def scenarios(self) -> str:
        def line(case: Case) -> list[Any]:
            slow = [len(cell.costs) for name in self.policies if (cell := self.standings.cell(name, case))]
            sizes = len(case.scenario.shop.items), len(case.scenario.shop.machines)
            best = self.standings.best(case)
            return [_describe(case), *sizes, case.replications, min(slow, default=""), self.title(best) if best else ""]

        header = ["scenario", "items", "machines", "replications", "of a slow row", "best planner"]
        return _table(header, map(line, self.cases))

    def changes(self, paper_only: bool = False) -> str:
        among = PAPER_PLANNERS if paper_only else PLANNERS
        names = [*self._group(AGENT), *self.users] if paper_only else self.policies
        return self._by_case(names, lambda name, case: self._change(name, case, among))

    def costs(self) -> str:
        extra = (name for name in ("random", "sac_untrained") if name in self.rows)
        return self._measure(_cost, [*self.policies, *extra, *self._group(REFERENCE)])

    def worst_tenths(self) -> str:
        return self._measure(lambda cell: f"{worst_tenth(cell.costs):,.0f}")

    def service_levels(self) -> str:
        return self._measure(lambda cell: "–" if cell.service_level is None else f"{100 * cell.service_level:.0f}")

    def decision_times(self) -> str:
        return self._measure(lambda cell: f"{float(f'{1e6 * (cell.decision_seconds or 0):.2g}'):,.0f}")

    def training_costs(self) -> str:
        return self._measure(_training_cost)

    def learned(self) -> str:
        """Each learner against what it started from, and lookahead against its base."""

        def against(name: str, case: Case) -> str:
            start = {"sac": "sac_untrained", "lookahead_es": "es"}.get(name, "untrained")
            if name == "lookahead" and (cell := self.standings.cell(name, case)):
                start = {"mrp": "mrp_per_item"}.get(cell.settings["base"], cell.settings["base"])
            return self._change(name, case, [start])

        names = ("ppo", "sac", "generalist", "es", "lookahead", "lookahead_es")
        return self._by_case([name for name in names if name in self.rows], against)

    def seeds(self) -> str:
        lines = []
        for method, names in SEED_ROWS.items():
            for case in self.cases:
                cells = [self.standings.cell(name, case) for name in names]
                cells[0] = cells[0] or self.standings.cell(method, case)
                if all(cells):
                    lines.append([f"{method.upper()} on {case.number}", *(_cost(cell) for cell in cells if cell)])
        return _table(["", "seed 0", "seed 1", "seed 2"], lines)

    def counters(self) -> Iterator[str]:
        """Events such as a solver's time limit, wherever there were any."""
        for name, row in self.rows.items():
            for case, cell in row.cells.items():
                for key in filter(cell.counters.get, cell.counters):
                    yield f"{self.title(name)}, {_text(case)}: {_text(key)} {cell.counters[key]:,.0f}"

    def unimproved(self) -> Iterator[str]:
        for name in (name for name in self.policies if not name.startswith("lookahead")):
            for case in self.cases:
                cell = self.standings.cell(name, case)
                if cell and cell.training and cell.training[-1].get("best_round") == 0:
                    yield f"{self.title(name)} on scenario {case.number} did not improve on the agent it started from."

    def long_runs(self) -> str:
        chosen = list(cases(LONG).values())
        names = [name for name in self.policies if any(self.standings.cell(name, case) for case in chosen)]
        return self._by_case(names, self._change, chosen)

    def unseen(self) -> Iterator[dict[str, Any]]:
        """For each row that has run on them all: its summaries, and a line for each shop."""
        shops = list(cases(UNSEEN).values())
        planners = [name for name in PLANNERS if self.standings.cell(name, shops[0])]
        for name in ("generalist", *self.users):
            if self.standings.verdict(name, shops):
                lines = []
                for label, among in ("the best of these", PLANNERS), ("MRP and cf_fifo", PAPER_PLANNERS):
                    changes = [change.mean for case in shops if (change := self.standings.change(name, case, among))]
                    mean = 100 * geometric_mean(1 + change / 100 for change in changes) - 100
                    counts = map(len, (self.standings.verdict(name, shops, among) or ())[1:])
                    lines.append([label, f"{mean:+.1f}", f"{max(changes):+.1f}", *counts])
                header = ["shop", "items", "levels", *map(self.title, (*planners, name)), "%"]
                summary = _table(["against", "geometric mean, %", "worst, %", "wins", "ties", "losses"], lines)
                table = _table(header, (self._unseen_line([*planners, name], case) for case in shops))
                yield {"title": self.title(name), "summary": summary, "table": table}

    def commands(self) -> str:
        """Each command stands once, so a warm start's is with the row that it made."""
        lines: list[str] = []
        for name in [*(name for name in ROWS if name in self.rows and not name.startswith("lookahead")), *self.users]:
            cells = (self.standings.cell(name, case) for case in self.cases)
            runs = (run for cell in cells if cell for run in cell.training if "command" in run)
            commands = [*dict.fromkeys(run["command"] for run in runs if run["command"] not in lines)]
            if commands := commands + [self.rows[name].command] * (name in self.users):
                lines += ["", f"# {self.title(name) if name in ROWS else self.rows[name].title}", *commands]
        return "\n".join(f"    {' '.join(line.splitlines())}".rstrip() for line in lines[1:])

    def machines(self) -> str:
        return "; ".join(sorted({_text(row.machine) for row in self.rows.values() if row.machine})) or "not recorded"

    def _group(self, group: str) -> list[str]:
        own = (name for name, kind in ROWS.items() if kind.group == group != DETAIL and SUITE in kind.parts)
        return [name for name in own if name in self.rows]

    def _is_slow(self, name: str) -> bool:
        cells = ((self.standings.cell(name, case), case) for case in self.cases)
        return name != "bound" and any(cell and len(cell.costs) < case.replications for cell, case in cells)

    def _unseen_line(self, names: list[str], case: Case) -> list[Any]:
        shop, cells = case.scenario.shop, (self.standings.cell(name, case) for name in names)
        costs = (f"{fmean(cell.costs):,.0f}" + " †" * cell.backlog_grows if cell else NOT_RUN for cell in cells)
        return [case.number, len(shop.items), shop.depth, *costs, self._change(names[-1], case)]

    def _change(self, name: str, case: Case, among: Sequence[str] = PLANNERS, brief: bool = False) -> str:
        if not self.standings.cell(name, case):
            return NOT_RUN
        if (change := self.standings.change(name, case, among)) is None:
            return "no baseline"
        if name == self.standings.best(case, among):
            return "best"
        return f"{change.mean:+.0f}" if name in self._group(REFERENCE) else _marked(change, brief)

    def _measure(self, show: Callable[[Cell], str], names: Sequence[str] = ()) -> str:
        def shown(name: str, case: Case) -> str:
            return show(cell) if (cell := self.standings.cell(name, case)) else NOT_RUN

        return self._by_case(names or self.policies, shown)

    def _by_case(self, names: Iterable[str], show: Callable[[str, Case], str], chosen: Sequence[Case] = ()) -> str:
        lines = ([self.title(name), *(show(name, case) for case in chosen or self.cases)] for name in names)
        return _table(["", *(case.number for case in chosen or self.cases)], lines)


def _describe(case: Case) -> str:
    if case.number in PLANTS:
        return f"{case.number}: {PLANTS[case.number].replace('_', ' ')}"
    shop, utilization, alpha, beta, setup_cv = SETTINGS[case.number]
    text = f"{case.number}: {shop.upper()} at {100 * utilization:g} %, α {alpha:g}"
    return text + f", β {beta:g}" * bool(beta) + f", setup CV {setup_cv:g}" * (setup_cv != SETTINGS[1].setup_cv)


def _cost(cell: Cell) -> str:
    return f"{estimate(cell.costs):,.0f}" + " †" * cell.backlog_grows


def _marked(change: Estimate, brief: bool) -> str:
    shown = f"{change.mean:+,.0f}" if brief else f"{change:+,.0f}" if abs(change.mean) >= 100 else f"{change:+.1f}"
    return {LOWER: f"**{shown}**", HIGHER: f"{shown}▲"}.get(change.verdict, shown)


def _training_cost(cell: Cell) -> str:
    if not cell.training:
        return "–"
    periods, seconds = (sum(run.get(key, 0) for run in cell.training) for key in ("periods", "cpu_seconds"))
    return f"{float(f'{periods / 1e6:.2g}'):g} M" + f", {seconds / 60:,.0f} min" * bool(seconds)


def _table(header: Sequence[Any], lines: Iterable[Sequence[Any]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    # A figure and its interval stay on one line.
    rows = ("| " + " | ".join(str(cell).replace(" ± ", "±") for cell in line) + " |" for line in (header, rule, *lines))
    return "\n".join(rows)


def _text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", " ".join(str(text).split()))
