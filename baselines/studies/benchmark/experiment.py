"""`experiment=benchmark` runs the leaderboard's rows, and `experiment=benchmark_entry` adds a policy of your own."""

import re
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from cfmrp_env import InputError
from cfmrp_env.support.checks import choice, flag, mapping, number

from ...agents.saved import read_agent
from ...commands import command_line
from ...evaluation.configuration import spec_from
from ...evaluation.statistics import estimate
from ...policy import says_it_is_slow
from .measuring import Entry, machine, measure
from .records import Cell, Row, read_rows, stored_folder, write_row
from .rows import ROWS, Entrants, training_of
from .suite import PARTS, SCENARIOS, SOLVED, SUITE, UNSEEN, VERSION, Case, cases_in


def run(
    rows: Sequence[str] | None,
    scenarios: Sequence[int | str] | None,
    parts: Sequence[str],
    agents: str | None,
    publish: bool,
    output: Path,
    store: Path | None,
    workers: int | None,
    suite: int = VERSION,
) -> None:
    names, chosen = _subset("rows", rows, ROWS), _cases(parts, scenarios, suite)
    board = _Board(output, publish, store, workers, suite)
    names = [name for name in names if rows is not None or suite == VERSION or name in board.rows]
    if agents is not None and not Path(str(agents)).is_dir():
        raise InputError(f"agents must be a folder of saved agents with names such as ppo-3, got {agents!r}")
    entrants = board.entrants(None if agents is None else Path(str(agents)))
    for name in names:
        if not sum(board.add_own(name, case, entrants) for case in chosen):
            print(f"{ROWS[name].title}: not run, since it has no policy for the chosen cases", file=sys.stderr)
    board.write_page()


def enter(
    name: str,
    policy: Mapping[str, Any],
    scenarios: Sequence[int | str] | None,
    parts: Sequence[str],
    publish: bool,
    overrides: Sequence[str],
    output: Path,
    store: Path | None,
    workers: int | None,
    suite: int = VERSION,
    training: Mapping[str, float] | None = None,
) -> None:
    """Run a policy as docs/entry-rules.md says. The other rows are the stored ones."""
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z0-9][\w.-]{0,59}", name)) or name.lower() in ROWS:
        raise InputError(
            f"name must be up to 60 letters, digits, '.', '_' and '-', and none of {', '.join(ROWS)}, got {name!r}"
        )
    spec, chosen = spec_from({"policy": policy}), _cases(parts, scenarios, suite)
    stated = {
        choice("training", key, ("periods", "cpu_seconds")): number(f"training.{key}", value)
        for key, value in mapping("training", training).items()
        if value is not None
    }
    board = _Board(output, publish, store, workers, suite)
    is_slow = False
    for case in chosen:
        try:
            is_slow |= says_it_is_slow(spec.factory, spec.build(case.scenario))
        except InputError as error:
            hint = f"case {case.title}; experiment.scenarios and experiment.parts choose the cases"
            raise InputError(f"{error} ({hint})") from None
    is_saved = spec.name == "load_agent" and not spec.settings.get("trust_pickle")
    runs = training_of(read_agent(spec.settings["path"])) if is_saved else []
    entry = Entry(spec, {}, [stated] if stated else runs, is_slow)
    words = [word for word in overrides if not word.startswith(("experiment.publish", "run.", "hydra."))]
    board.rows[name] = Row(name, command_line(["python", "evaluate.py", *words]))
    for case in chosen:
        board.add(name, case, measure(entry, case, store, workers, board.entrants(None).reference(case)))
    board.write_page()


class _Board:
    """The published results, overlaid with those in the output folder.

    An entry counts in every suite. Our own rows have other agents and settings in each, so a file of another suite
    is left out, and moves to `suite-N/` before its name is used again.
    """

    def __init__(self, output: Path, publish: bool, store: Path | None, workers: int | None, suite: int) -> None:
        self._published, self._suite = stored_folder(suite), suite
        self._store, self._workers = store, workers
        self._folder, self._pages = output / "results", output
        if flag("publish", publish):
            if not ((checkout := self._published.parents[1]) / "pyproject.toml").is_file():
                raise InputError("publish needs a checkout of cfmrp, since it writes to results/ and docs/ there")
            self._folder, self._pages = self._published, checkout / "docs" if suite == VERSION else output
        self.rows, local = read_rows(self._published), read_rows(self._folder)
        self._foreign = {name: local.pop(name) for name in ROWS if name in local and local[name].suite != suite}
        for name, row in (read_rows(self._folder / f"suite-{suite}") | local).items():
            if name in ROWS and name in self.rows:
                row.cells = self.rows[name].cells | row.cells
            self.rows[name] = row

    def entrants(self, agents: Path | None) -> Entrants:
        earlier = stored_folder(2) / "agents" if self._suite > 2 and not agents else None
        return Entrants(agents or self._published / "agents", self.rows, self._store, self._workers, earlier)

    def add_own(self, name: str, case: Case, entrants: Entrants) -> bool:
        cell = entrants.cell(name, case) if case.part in ROWS[name].parts else None
        if cell:
            command = f"python evaluate.py experiment=benchmark 'experiment.rows=[{name}]'"
            self.rows.setdefault(name, Row(ROWS[name].title, command))
            self.add(name, case, cell)
        return cell is not None

    def add(self, name: str, case: Case, cell: Cell) -> None:
        if other := self._foreign.pop(name, None):
            write_row(self._folder / f"suite-{other.suite}", name, other, other.suite)
        row = self.rows[name]
        row.cells[case.name] = cell
        row.machine = machine()
        write_row(self._folder, name, row, self._suite)
        print(f"{row.title}, {case.title}: {estimate(cell.costs):,.1f}", file=sys.stderr, flush=True)

    def write_page(self) -> None:
        from .page import write_pages

        print(f"Leaderboard: {write_pages(self.rows, self._pages, self._suite)}")


def _cases(parts: Sequence[str], scenarios: Sequence[int | str] | None, suite: int) -> list[Case]:
    choice("suite", suite, SCENARIOS)
    named = [case.title for part in (SUITE, SOLVED) for case in cases_in(suite, part)]
    keys = _subset("scenarios", scenarios, [*SCENARIOS[suite], *named])
    found = [case for part in _subset("parts", parts, PARTS) for case in cases_in(suite, part)]
    chosen = [c for c in found if c.part == UNSEEN or any(key in keys for key in _keys_of(c))]
    if not chosen and parts and keys:
        raise InputError(f"parts must hold one of the scenarios, but {parts} of suite {suite} has none of them")
    run = {key for case in chosen if case.part != UNSEEN for key in _keys_of(case)}
    if scenarios is not None and (left := [str(key) for key in keys if key not in run]):
        print(f"Not run, since experiment.parts does not hold them: {', '.join(left)}", file=sys.stderr)
    return chosen


def _keys_of(case: Case) -> list[int | str]:
    """What `scenarios` may call it."""
    return [case.title] if case.part == SOLVED else [case.title, case.number]


def _subset(name: str, values: Any, allowed: Collection[Any]) -> list[Any]:
    """In the order of `allowed`. None stands for all, and one value needs no list."""
    values = allowed if values is None else values if isinstance(values, list | tuple) else [values]
    chosen = [choice(name, value, allowed) for value in values]
    return [value for value in allowed if value in chosen]
