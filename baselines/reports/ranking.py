"""Ranking the configurations that met the same demand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ..catalog import changed_settings, defaults_of
from ..evaluation.configuration import Config
from ..evaluation.results import COST_NAMES
from ..evaluation.statistics import Estimate, backlog_grows, estimate_over_seeds, median, worst_tenth

TARGET, PATH, METHOD, SEED = "policy._target_", "policy.path", "training.method", "training.seed"
MAIN_SETTINGS = ("policy.safety_stock", "policy.fop", "policy.lead_time")
SCENARIO_KEYS, POLICY_KEYS = ("shop.", "demand.", "run."), ("policy.", "tune.", "training.", "run.horizon", "run.tune")


@dataclass
class Entry:
    """One configuration, or those of agents that differ only in their training seed.

    `training` has the settings that tell it from other agents. `difference` is its cost minus the cheapest entry's.
    """

    number: int
    policy: str
    rows: pd.DataFrame
    training: dict[str, Any] = field(default_factory=dict)
    difference: Estimate | None = None
    summary: str = ""

    @property
    def label(self) -> str:
        return self.label_without()

    def label_without(self, *keys: str) -> str:
        own = {key.removeprefix("training."): value for key, value in self.training.items() if key not in keys}
        words = [value if key == "method" else f"{key}={shown(value)}" for key, value in own.items()]
        return f"{self.policy}: {', '.join(words)}" if words else self.policy

    @cached_property
    def keys(self) -> dict[str, Any]:
        first = self.rows.iloc[0].dropna().to_dict()
        return {key: value for key, value in first.items() if SEED not in first or key not in (SEED, PATH)}

    @property
    def seeds(self) -> int:
        return len(self._means("total_cost"))

    @cached_property
    def cost(self) -> Estimate:
        return self.measure("total_cost")

    def measure(self, name: str, factor: float = 1) -> Estimate:
        return estimate_over_seeds(factor * self._means(name, "replication"), factor * self._means(name))

    def minus(self, other: "Entry") -> Estimate:
        """Replication by replication, and so on the same demand."""
        gaps = self._means("total_cost", "replication") - other._means("total_cost", "replication")
        return estimate_over_seeds(gaps, self._means("total_cost"), other._means("total_cost"))

    def tail(self, name: str) -> tuple[float, float]:
        return median(self.rows[name]), worst_tenth(self.rows[name])

    @property
    def costs(self) -> dict[str, float]:
        return {name: self.rows[kind].mean() for kind, name in COST_NAMES.items()}

    @property
    def settings(self) -> dict[str, Any]:
        paths = {PATH: ", ".join(self.rows[PATH].dropna().astype(str).unique())} if PATH in self.rows else {}
        own = {key: value for key, value in self.keys.items() if key.startswith("policy.") and key != TARGET}
        return own | {key: value for key, value in paths.items() if value}

    @property
    def backlog_grows(self) -> bool:
        return backlog_grows(self.rows)

    @property
    def misses_service_level(self) -> bool:
        return bool(self.rows["service_level"].mean() < self.keys.get("tune.service_level", 0))

    @property
    def unproven_solves(self) -> int:
        return int(self.rows["solver_time_limits"].sum()) if "solver_time_limits" in self.rows else 0

    def _means(self, name: str, by: str = SEED) -> pd.Series:
        groups = self.rows.get(by, self.rows["configuration"])
        return self.rows[name].astype(float).groupby(groups, dropna=False).mean()


@dataclass
class Ranking:
    """The entries of one scenario and seed, the cheapest first."""

    title: str
    scenario: dict[str, Any]
    entries: list[Entry]
    swept: Sequence[str] = ()  # the keys in which scenarios differ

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


def rankings(table: pd.DataFrame, roles: Mapping[int, str], configs: Mapping[int, Config] = {}) -> list[Ranking]:
    keys = list(filter(is_scenario_key, table))
    swept = [key for key in keys if table[key].nunique(dropna=False) > 1]
    varied = list(dict.fromkeys(["shop", *swept]))
    training, found = _varied_training(table), []
    for _, rows in table.groupby(varied, sort=False, dropna=False):
        scenario = rows[keys].astype(object).iloc[0].dropna().to_dict()
        named = [f"{key}={shown(scenario[key])}" for key in varied if key in scenario]
        entries = _entries(rows, roles, training)
        _summarize(entries, rows, configs)
        found.append(Ranking(", ".join(named), scenario, entries, swept))
    return found


def is_scenario_key(key: str) -> bool:
    """What a policy sees does not change the demand, so `run.horizon` is none."""
    return key in ("shop", "seed") or (key.startswith(SCENARIO_KEYS) and not key.startswith(POLICY_KEYS))


def shown(value: Any) -> str:
    """A setting as it would be typed. A column with gaps is read as floats, so whole numbers lose their .0."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if str(value) in ("True", "False") else str(value)


def _varied_training(table: pd.DataFrame) -> dict[Any, list[str]]:
    """By method, the training settings in which its agents differ."""
    keys = [key for key in table if key.startswith("training.") and key not in (SEED, METHOD)]
    if METHOD not in table:
        return {None: keys}
    found = {}
    for method, rows in table.groupby(METHOD):
        # An agent from Python has no keys of a shop or a demand, and differs by those of its scenario.
        own = [key for key in keys if rows[key].nunique(key.startswith(("training.shop", "training.demand"))) > 1]
        found[method] = [METHOD, *own]
    return found


def _entries(table: pd.DataFrame, roles: Mapping[int, str], training: Mapping[Any, list[str]]) -> list[Entry]:
    is_trained = table[SEED].notna() if SEED in table else pd.Series(False, table.index)
    alike = [table[key] for key in table if key == "label" or (key.startswith(POLICY_KEYS) and key not in (SEED, PATH))]
    entries = []
    for _, rows in table.groupby([table["configuration"].mask(is_trained, -1), *alike], dropna=False, sort=False):
        # Seeds are pooled over the replications that all of them ran.
        rows = rows[rows.groupby("replication")["configuration"].transform("size") == rows["configuration"].nunique()]
        number, label = int(rows["configuration"].iloc[0]), str(rows["label"].iloc[0])
        entries.append(entry := Entry(number, f"{label}, {roles[number]}" if number in roles else label, rows))
        entry.training = {key: entry.keys[key] for key in training.get(entry.keys.get(METHOD), ()) if key in entry.keys}
    entries.sort(key=lambda entry: entry.cost.mean)
    for entry in entries[1:]:
        entry.difference = entry.minus(entries[0])
    return entries


def _summarize(entries: list[Entry], table: pd.DataFrame, configs: Mapping[int, Config]) -> None:
    """With the main settings, those that vary, and each that is not its default."""
    keys = [key for key in table if key.startswith(POLICY_KEYS) and not key.startswith("training.")]
    varied = table.groupby("label")[keys].nunique().max()
    for entry in entries:
        config = configs.get(entry.number, {})
        changed = {f"policy.{name}" for name in changed_settings(config.get("policy_name"), config.get("policy", {}))}
        usual, asked = defaults_of("default", "tune"), config.get("tune", {})
        changed |= {f"tune.{name}" for name, value in asked.items() if value != usual.get(name)}
        own = [key for key in keys if key in entry.keys and (key in MAIN_SETTINGS or key in changed or varied[key] > 1)]
        settings = [f"{key.removeprefix('policy.')} {_brief(key, entry.keys[key])}" for key in own]
        seeds = [f"{entry.seeds} training seed{'s' * (entry.seeds > 1)}"] * bool(entry.training or entry.seeds > 1)
        entry.summary = ", ".join(settings + seeds)


def _brief(key: str, value: Any) -> str:
    is_mapping = isinstance(value, str) and value.startswith("{")
    return "per item" if is_mapping and key in (*MAIN_SETTINGS, "policy.order_quantity") else shown(value)
