"""Stored results: a folder with one JSON file for each row of the leaderboard."""

import json
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import cfmrp_results

from cfmrp_env import InputError
from cfmrp_env.support.files import check_version, reading, write_text

from ...catalog import PolicySpec, policy_spec
from .suite import SCENARIOS, VERSION, Case

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Cell:
    """One policy's results in one case. `training` has the runs that trained or tuned it, as a saved agent does.

    `fresh` has the `seed` and the `replications` of the runs on a seed that nobody could know, their mean `cost` and
    the `reference_cost`. Its `shortfall` is the `Estimate` of how much worse the policy then stood, in percent.
    Format 1 has none of the last three fields.
    """

    digest: str
    policy: str
    settings: dict[str, Any]
    label: str
    training: list[dict[str, Any]]
    service_level: float | None
    decision_seconds: float | None
    backlog_grows: bool
    counters: dict[str, float]
    costs: list[float]  # per period, by replication
    tiny_lot_share: float | None = None
    fresh: dict[str, Any] | None = None
    optimum: float | None = None  # the exact cost, in the optimal policy's own cell

    @property
    def spec(self) -> PolicySpec:
        """Of a row that the catalog can build from its settings."""
        return policy_spec(self.policy, **deepcopy(self.settings))


@dataclass
class Row:
    title: str
    command: str
    cells: dict[str, Cell] = field(default_factory=dict)
    machine: str = ""  # that last ran it
    suite: int = VERSION  # of the file that it was read from

    def cell(self, case: Case) -> Cell | None:
        """A slow policy may have run only the first replications."""
        cell = self.cells.get(case.name)
        return cell if cell and cell.digest == case.digest and 1 < len(cell.costs) <= case.replications else None


def stored_folder(suite: int) -> Path:
    return cfmrp_results.FOLDER / f"benchmark-v{suite}"


def read_rows(folder: Path) -> dict[str, Row]:
    return {path.stem: _read(path) for path in sorted(folder.glob("*.json"))}


def write_row(folder: Path, name: str, row: Row, suite: int = VERSION) -> None:
    """One line for each cell, so that a new result is a small change."""
    head = {"format_version": FORMAT_VERSION, "suite_version": suite}
    head |= {key: value for key, value in vars(row).items() if key not in ("cells", "suite")}
    cells = (f'"{case}": {json.dumps(asdict(cell), separators=(",", ":"))}' for case, cell in sorted(row.cells.items()))
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / f"{name}.json", json.dumps(head)[:-1] + ', "cells": {\n' + ",\n".join(cells) + "\n}}\n")


def _read(path: Path) -> Row:
    with reading(f"{path} must hold a row of the leaderboard, but is damaged"):
        stored = json.loads(path.read_bytes())
        check_version(path, int(stored["format_version"]), FORMAT_VERSION)
        if stored["suite_version"] in SCENARIOS:  # a later suite holds the cases of the earlier ones
            cells = {case: Cell(**cell) for case, cell in stored["cells"].items()}
            return Row(stored["title"], stored["command"], cells, stored.get("machine", ""), stored["suite_version"])
    raise InputError(f"{path} holds results of suite version {stored['suite_version']}, and the newest is {VERSION}")
