"""The leaderboard as two Markdown pages and a picture."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

from cfmrp_env.support.files import write_text

from ...evaluation.statistics import HIGHER, LOWER, Estimate, estimate, worst_tenth
from ...reports.rendering import render, save_picture
from .records import Cell, Row
from .rows import AGENT, DETAIL, GENERALISTS, PLANNER, REFERENCE, ROWS, SEED_ROWS
from .standings import PAPER_PLANNERS, PLANNERS, Standings, is_suspect, mean_of, shortfall_of
from .suite import LONG, PARTS, SOLVED, SUITE, UNSEEN, VERSION, Case, cases_in

PAGE, DETAILS, PICTURE = "leaderboard.md", "leaderboard-details.md", "images/leaderboard.png"
NOT_RUN, ON_V2 = "not run", ("twins", "generalist_v2")
MOST_TINY_LOTS = 0.01  # of the machines' time


def leaderboard(rows: Mapping[str, Row], suite: int = VERSION) -> str:
    return render(f"studies/benchmark/{PAGE}.j2", page=_Page(rows, suite))


def details(rows: Mapping[str, Row], suite: int = VERSION) -> str:
    return render(f"studies/benchmark/{DETAILS}.j2", page=_Page(rows, suite))


def write_pages(rows: Mapping[str, Row], folder: Path, suite: int = VERSION) -> Path:
    from .picture import picture

    page = _Page(rows, suite)
    names = [case.title for case in page.cases]
    save_picture(picture(page.standings, page.cases, names, page.solved), folder / PICTURE)
    write_text(folder / DETAILS, details(rows, suite))
    write_text(folder / PAGE, leaderboard(rows, suite))
    return folder / PAGE


class _Page:
    """Each method gives a table or a figure of the templates."""

    def __init__(self, rows: Mapping[str, Row], suite: int) -> None:
        self.rows, self.standings, self.suite = rows, Standings(rows), suite
        self.cases, self.solved = cases_in(suite, SUITE), cases_in(suite, SOLVED)
        self.everywhere = [case for part in PARTS for case in cases_in(suite, part)]
        self.users = [name for name in rows if name not in ROWS]
        self.policies = [*self._group(PLANNER), *self._group(AGENT), *self.users]

    def title(self, name: str) -> str:
        return ROWS[name].title if name in ROWS else _text(self.rows[name].title)

    def ranking(self) -> str:
        """Rows that have run only some scenarios, or that do not repeat, come last and get no rank."""
        board, lines = self.standings, []
        for name in self.policies:
            run = [case for case in self.cases if board.change(name, case)]
            gaps = [gap for case in self.solved if (gap := board.gap(name, case))]
            verdict = board.verdict(name, run) if run else None
            cells = [cell for case in run or self.everywhere if (cell := board.cell(name, case))]
            times = [cell.decision_seconds for cell in cells if cell.decision_seconds]
            line = [
                " ".join([self.title(name), *self._findings(name)]),
                f"{verdict.change:+.1f}" + _of(run, self.cases) if verdict else NOT_RUN,
                *(map(len, verdict[1:]) if verdict else [""] * 3),
                *[f"{mean_of(gaps):+.1f}" + _of(gaps, self.solved) if gaps else NOT_RUN] * bool(self.solved),
                _training_cost(*cells, none="not stated" if name in self.users else "–"),
                f"{_two_digits(1e3 * fmean(times))} ms" if times else "",
            ]
            is_out = len(run) < len(self.cases) or board.repeats(name, self.everywhere) is False
            lines.append((is_out, verdict.change.mean if verdict else math.inf, line))
        ranked = ([f"{n}. " * (not out) + title, *rest] for n, (out, _, (title, *rest)) in enumerate(sorted(lines), 1))
        header = [
            "against the best planner, %",
            "wins",
            "ties",
            "losses",
            *["above the optimum, %"] * bool(self.solved),
        ]
        return _table(["", *header, "training", "time per period"], ranked)

    def notes(self) -> Iterator[str]:
        """What the marks in the ranking stand for."""
        for name in self.policies:
            for mark, text in self._findings(name).items():
                yield f"{mark} {self.title(name)} {text}."

    def verdicts(self) -> str:
        lines = []
        for name in *self._group(AGENT), *self.users:
            if verdict := self.standings.verdict(name, self.cases, PAPER_PLANNERS):
                lines.append([self.title(name), f"{verdict.change:+.1f}", *(len(numbers) for numbers in verdict[1:])])
        return _table(["", "mean, %", "wins", "ties", "losses"], lines)

    def scenarios(self, cases: Sequence[Case]) -> str:
        def line(case: Case) -> list[Any]:
            counts = [len(cell.costs) for name in self.policies if (cell := self.standings.cell(name, case))]
            best, optimal = self.standings.best(case), self.standings.cell("optimal", case)
            first = f"{optimal.optimum:.3f}" if optimal else case.number if case.part == SUITE else ""
            sizes = len(case.scenario.shop.items), len(case.scenario.shop.machines), case.replications
            return [case.title, first, *sizes, min(counts, default=""), self.title(best) if best else ""]

        first = "optimum" if cases[0].part == SOLVED else "number"
        return _table(
            ["", first, "items", "machines", "replications", "of a slow row", "best planner"], map(line, cases)
        )

    def gaps(self) -> str:
        return self._by_case(self.policies, lambda name, case: self._change(name, case, ["optimal"]), self.solved)

    def bounds(self) -> str:
        """Over the scenarios that have a bound."""
        covered = [case for case in self.cases if self.standings.cell("bound", case)]
        found = {name: self.standings.times_bound(name, covered) for name in self.policies if covered}
        return ", ".join(f"{self.title(name)} {ratio:.1f}" for name, ratio in found.items() if ratio) or NOT_RUN

    def shortfalls(self, cases: Sequence[Case]) -> str:
        names = [name for name in self.policies if self.standings.repeats(name, cases) is not None]
        return self._measure(lambda cell: f"{shortfall_of(cell):+.1f}" if cell.fresh else "–", names, cases)

    def tiny_lots(self, cases: Sequence[Case]) -> str:
        with_machines = [case for case in cases if case.scenario.shop.machines]
        return self._measure(lambda cell: _percent(cell.tiny_lot_share, 2), self.policies, with_machines)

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
        return self._measure(lambda cell: _percent(cell.service_level, 0))

    def decision_times(self) -> str:
        return self._measure(lambda cell: _two_digits(1e6 * (cell.decision_seconds or 0)))

    def training_costs(self) -> str:
        return self._measure(_training_cost)

    def learned(self) -> str:
        """An agent against the best constants on v2, against its start on v1, and lookahead against its base."""

        def against(name: str, case: Case) -> str:
            start = {"sac": "sac_untrained", "lookahead_es": "es"}.get(name, "levels" if name in ON_V2 else "untrained")
            if name == "lookahead" and (cell := self.standings.cell(name, case)):
                start = {"mrp": "mrp_per_item"}.get(cell.settings["base"], cell.settings["base"])
            return self._change(name, case, [start])

        names = (*ON_V2, "ppo", "sac", "generalist", "es", "lookahead", "lookahead_es")
        return self._by_case([name for name in names if name in self.rows], against)

    def seeds(self) -> str:
        lines = []
        for method, names in SEED_ROWS.items():
            for case in self.cases:
                cells = [self.standings.cell(name, case) for name in names]
                cells[0] = cells[0] or self.standings.cell(method, case)
                if all(cells):
                    lines.append([f"{method.upper()} on {case.title}", *(_cost(cell) for cell in cells if cell)])
        return _table(["", "seed 0", "seed 1", "seed 2"], lines)

    def counters(self) -> Iterator[str]:
        """Events such as a solver's time limit, wherever there were any."""
        for name, row in self.rows.items():
            for case in self.everywhere:
                counters = cell.counters.items() if (cell := row.cell(case)) else ()
                if counted := ", ".join(f"{_text(key)} {count:,.0f}" for key, count in counters if count):
                    yield f"{self.title(name)}, {_name(case)}: {counted}"

    def unimproved(self) -> Iterator[str]:
        for name in (name for name in self.policies if not name.startswith("lookahead")):
            if where := self._where(name, lambda cell: any(run.get("best_round") == 0 for run in cell.training[-1:])):
                yield f"{self.title(name)} did not improve on the agent it started from in {where}."

    def long_runs(self) -> str:
        chosen = cases_in(self.suite, LONG)
        names = [name for name in self.policies if any(self.standings.cell(name, case) for case in chosen)]
        return self._by_case(names, self._change, chosen)

    def unseen(self) -> Iterator[dict[str, Any]]:
        """For each row that has run on them all: its summaries, and a line for each shop."""
        shops = cases_in(self.suite, UNSEEN)
        planners = [name for name in PLANNERS if self.standings.cell(name, shops[0])]
        for name in (*GENERALISTS, *self.users):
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
            cells = (self.standings.cell(name, case) for case in self.cases + self.solved)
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

    def _findings(self, name: str) -> dict[str, str]:
        repeats, found = self.standings.repeats(name, self.everywhere), {}
        if repeats is False:
            where = self._where(name, lambda cell: is_suspect(shortfall_of(cell)))
            found["⚠"] = f"**does not repeat on fresh seeds**, {f'in {where}' if where else 'on average'}"
        if repeats is None and name in self.users:
            found["?"] = "has not run on fresh seeds; enter it again"
        if where := self._where(name, lambda cell: (cell.tiny_lot_share or 0) > MOST_TINY_LOTS):
            found["◦"] = f"spends over {MOST_TINY_LOTS:.0%} of the machines' time on tiny lots in {where}"
        if where := self._where(name, lambda cell: bool(cell.counters.get("rounded_solves"))):
            found["≈"] = f"only rounds its linear program in {where}"
        if any((cell := self.standings.cell(name, c)) and len(cell.costs) < c.replications for c in self.cases):
            found["‡"] = "is slow, and ran on fewer of the same replications"
        return found

    def _where(self, name: str, holds: Callable[[Cell], bool]) -> str:
        cells = ((case, self.standings.cell(name, case)) for case in self.everywhere)
        return ", ".join(_name(case) for case, cell in cells if cell and holds(cell))

    def _unseen_line(self, names: list[str], case: Case) -> list[Any]:
        shop, cells = case.scenario.shop, (self.standings.cell(name, case) for name in names)
        costs = (f"{fmean(cell.costs):,.0f}" + " †" * cell.backlog_grows if cell else NOT_RUN for cell in cells)
        return [case.number, len(shop.items), shop.depth, *costs, self._change(names[-1], case)]

    def _change(self, name: str, case: Case, among: Sequence[str] = PLANNERS) -> str:
        if not self.standings.cell(name, case):
            return NOT_RUN
        if (change := self.standings.change(name, case, among)) is None:
            return "no baseline"
        if name == self.standings.best(case, among):
            return "best"
        return _marked(change)

    def _measure(self, show: Callable[[Cell], str], names: list[str] | None = None, cases: Sequence[Case] = ()) -> str:
        def shown(name: str, case: Case) -> str:
            return show(cell) if (cell := self.standings.cell(name, case)) else NOT_RUN

        return self._by_case(self.policies if names is None else names, shown, cases)

    def _by_case(self, names: Iterable[str], show: Callable[[str, Case], str], chosen: Sequence[Case] = ()) -> str:
        lines = ([self.title(name), *(show(name, case) for case in chosen or self.cases)] for name in names)
        return _table(["", *(case.title for case in chosen or self.cases)], lines)


def _name(case: Case) -> str:
    return case.title + " over 2000 periods" * (case.part == LONG)


def _of(some: Sequence[Any], cases: Sequence[Case]) -> str:
    return f" in {len(some)} of {len(cases)}" * (len(some) < len(cases))


def _cost(cell: Cell) -> str:
    return f"{estimate(cell.costs):,.0f}" + " †" * cell.backlog_grows


def _marked(change: Estimate) -> str:
    shown = f"{change:+,.0f}" if abs(change.mean) >= 100 else f"{change:+.1f}"
    return {LOWER: f"**{shown}**", HIGHER: f"{shown}▲"}.get(change.verdict, shown)


def _training_cost(*cells: Cell, none: str = "–") -> str:
    """The mean over the cells: of a warm start, if there was one, and then of the last run."""

    def cost_of(part: slice) -> str:
        runs = [run for cell in cells for run in cell.training[part]]
        periods, seconds = (sum(run.get(key, 0) / len(cells) for run in runs) for key in ("periods", "cpu_seconds"))
        amounts = {"M": periods / 1e6, "min": seconds / 60}
        return ", ".join(f"{_two_digits(amount)} {unit}" for unit, amount in amounts.items() if amount)

    costs = " + ".join(filter(None, map(cost_of, (slice(-1), slice(-1, None)))))
    return costs or ("–" if any(cell.training for cell in cells) else none)


def _percent(share: float | None, digits: int) -> str:
    return "–" if share is None else f"{100 * share:.{digits}f}"


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"


def _table(header: Sequence[Any], lines: Iterable[Sequence[Any]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    # A figure and its interval stay on one line.
    rows = ("| " + " | ".join(str(cell).replace(" ± ", "±") for cell in line) + " |" for line in (header, rule, *lines))
    return "\n".join(rows)


def _text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", " ".join(str(text).split()))
