"""Ranking the configurations that met the same demand, and saying where that is unfair."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ..commands import command_line
from ..evaluation.configuration import Config
from ..evaluation.results import COST_NAMES
from ..evaluation.statistics import Estimate, backlog_grows, estimate, median, paired_difference, worst_tenth

TARGET = "policy._target_"
MAIN_SETTINGS = ("policy.safety_stock", "policy.fop", "policy.lead_time")
AGENTS = ("cfmrp_baselines.agents.",)
PLANNERS = ("cfmrp_baselines.planners.",)


@dataclass
class Entry:
    """One configuration. `difference` is its cost minus the cheapest entry's, replication by replication."""

    number: int
    label: str
    rows: pd.DataFrame
    difference: Estimate | None = None
    summary: str = ""
    cost: Estimate = field(init=False)

    def __post_init__(self) -> None:
        self.cost = self.measure("total_cost")

    def measure(self, name: str, factor: float = 1) -> Estimate:
        return estimate(factor * self.rows[name])

    def tail(self, name: str) -> tuple[float, float]:
        return median(self.rows[name]), worst_tenth(self.rows[name])

    @property
    def costs(self) -> dict[str, float]:
        return {name: self.rows[kind].mean() for kind, name in COST_NAMES.items()}

    @property
    def settings(self) -> dict[str, Any]:
        first = self.rows.iloc[0].dropna()
        return {key: value for key, value in first.items() if key.startswith("policy.") and key != TARGET}

    @property
    def backlog_grows(self) -> bool:
        return backlog_grows(self.rows)

    @property
    def unproven_solves(self) -> int:
        return int(self.rows["solver_time_limits"].sum()) if "solver_time_limits" in self.rows else 0


@dataclass
class Ranking:
    """The entries of one scenario and seed, the cheapest first."""

    title: str
    scenario: dict[str, Any]
    entries: list[Entry]

    @property
    def best_by_policy(self) -> list[Entry]:
        best: dict[str, Entry] = {}
        for entry in self.entries:
            best.setdefault(entry.label, entry)
        return list(best.values())

    @property
    def scale(self) -> float:
        """The cost at the right edge of the bars. An overloaded entry must not flatten the others."""
        highest = max(max(entry.cost.mean, entry.cost.high) for entry in self.entries)
        return min(highest, 4 * self.entries[0].cost.mean or highest) or 1.0


def rankings(table: pd.DataFrame, roles: Mapping[int, str]) -> list[Ranking]:
    keys = [key for key in table if key in ("shop", "seed") or key.startswith(("shop.", "demand.", "run."))]
    keys = [key for key in keys if key != "run.horizon"]  # what a policy sees does not change the demand
    varied = [key for key in keys if key == "shop" or table[key].nunique(dropna=False) > 1]
    found = []
    for _, rows in table.groupby(varied, sort=False, dropna=False):
        scenario = rows[keys].astype(object).iloc[0].dropna().to_dict()
        named = [f"{key}={shown(scenario[key])}" for key in varied if key in scenario]
        found.append(Ranking(", ".join(named), scenario, _entries(rows, roles)))
    return found


def shown(value: Any) -> str:
    """A setting as it would be typed. A column with gaps is read as floats, so whole numbers lose their .0."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if str(value) in ("True", "False") else str(value)


def _entries(table: pd.DataFrame, roles: Mapping[int, str]) -> list[Entry]:
    entries = []
    for number, rows in table.groupby("configuration"):
        label = str(rows["label"].iloc[0])
        entries.append(Entry(number, f"{label}, {roles[number]}" if number in roles else label, rows))
    entries.sort(key=lambda entry: entry.cost.mean)
    keys = [key for key in table if key.startswith("policy.") or key == "run.horizon"]
    varied = table.groupby("label")[keys].nunique().max()
    keys = [key for key in keys if key in MAIN_SETTINGS or varied[key] > 1]
    for entry in entries:
        values = entry.rows[keys].astype(object).iloc[0].dropna()
        settings = (f"{key.removeprefix('policy.')} {_brief(key, value)}" for key, value in values.items())
        entry.summary = ", ".join(settings)
        if entry is not entries[0]:
            entry.difference = paired_difference(entry.rows, entries[0].rows)
    return entries


def _brief(key: str, value: Any) -> str:
    is_mapping = isinstance(value, str) and value.startswith("{")
    return "per item" if is_mapping and key in MAIN_SETTINGS else shown(value)


def untuned_notice(folder: Path, rankings: Iterable[Ranking], configs: Mapping[int, Config]) -> str | None:
    """A planner counts as tuned if `run.tune` or `tune.py` chose its settings, or the sweep tried several."""
    untuned: set[str] = set()
    for ranking in rankings:
        own = [configs[entry.number] for entry in ranking.entries if entry.number in configs]
        targets = [str(config["policy"].get("_target_")) for config in own]
        tried = Counter(config.get("policy_name") for config in own)
        for config, target in zip(own, targets, strict=True) if any(t.startswith(AGENTS) for t in targets) else ():
            name = config.get("policy_name")
            is_planner = target.startswith(PLANNERS) and name not in ("random", "tuned")
            if is_planner and tried[name] == 1 and not config["run"].get("tune"):
                untuned.add(str(name))
    if not untuned:
        return None
    words = [word for word in _overrides(folder) if not word.startswith("run.tune=")]
    command = command_line(["python", "evaluate.py", "-m", *words, "run.tune=true"]) if words else "run.tune=true"
    names = ", ".join(sorted(untuned))
    return f"This sets an agent against untuned planners ({names}). For a fair comparison: {command}"


def _overrides(folder: Path) -> list[str]:
    try:
        return list(map(str, yaml.safe_load((folder / "multirun.yaml").read_bytes())["hydra"]["overrides"]["task"]))
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return []
