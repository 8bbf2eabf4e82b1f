"""A folder of results: results.csv, and the configs from which each of its runs can be made again."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cfmrp_env import InputError
from cfmrp_env.plant.formats.safe_output import unescape, write_csv
from cfmrp_env.support.files import atomic, check_version

from .configuration import FORECAST_KEYS, Config, Warn, scenario_from, spec_from
from .evaluating import make_job
from .job import Job
from .store import FORMAT_VERSION, read_json, write_json

RESULTS, CONFIGURATIONS = "results.csv", "configurations.json"
RUN_KEYS = ("periods", "warmup", "horizon")
COST_NAMES = {
    "fgi_cost": "end-item stock",
    "wip_cost": "end-item WIP",
    "component_stock_cost": "component stock",
    "component_wip_cost": "component WIP",
    "tardiness_cost": "tardiness",
    "setup_cost": "setups",
    "lost_sale_cost": "lost sales",
}
# What older files lack: the column that it follows, and its value then.
LATER_COLUMNS = {
    "setup_cost": ("tardiness_cost", 0.0),
    "lost_sale_cost": ("setup_cost", 0.0),
    "tiny_lot_share": ("tardiness_rise", np.nan),
}


class Result(NamedTuple):
    """A plain config and the table that `evaluate` gave for it."""

    config: Config
    table: pd.DataFrame

    @property
    def label(self) -> str:
        """The policy's name, with its own label where that says more."""
        name = spec_from(self.config).name
        label = self.table.attrs.get("label", name)
        return (label if name in label else f"{name} ({label})") + ", tuned" * bool(self.config["run"].get("tune"))

    def settings(self) -> dict[str, Any]:
        """The config keys that decide the numbers, with lists and mappings as JSON."""
        config = self.config
        groups = {group: config[group] for group in ("shop", "demand", "policy")}
        if config["demand"].get("history") in ("replay", "resample", "fit"):
            groups["demand"] = config["demand"] | dict.fromkeys(FORECAST_KEYS)  # they played no part
        groups["run"] = {key: config["run"].get(key) for key in RUN_KEYS}
        groups["tune"] = config.get("tune", {}) if config["run"].get("tune") else {}
        groups["training"] = self.table.attrs.get("training", {})
        keys = {f"{group}.{key}": _cell(value) for group, keys in groups.items() for key, value in keys.items()}
        shop = keys.pop("shop.name")
        return {"policy": spec_from(config).name, "label": self.label, "shop": shop, **keys, "seed": config["seed"]}


def cost_names(table: pd.DataFrame) -> dict[str, str]:
    """The kinds of cost to show. Most shops lose no sales."""
    return {kind: name for kind, name in COST_NAMES.items() if kind != "lost_sale_cost" or np.any(table.get(kind, 0))}


def write_results(folder: Path, results: Mapping[int, Result]) -> None:
    """Write results by configuration number."""
    settings = {number: result.settings() for number, result in results.items()}
    keys = list(dict.fromkeys(key for row in settings.values() for key in row))
    order = ["", "shop", "demand", "policy", "run", "tune", "training"]
    keys.sort(key=lambda key: len(order) if key == "seed" else order.index(key.split(".")[0] if "." in key else ""))
    measures = list(dict.fromkeys(column for result in results.values() for column in result.table))
    rows = (
        [FORMAT_VERSION, number, *map(settings[number].get, keys), *row]
        for number, result in results.items()
        for row in _rows(result.table.reindex(columns=measures))
    )
    with atomic(folder / RESULTS) as draft:
        write_csv(draft, ["format_version", "configuration", *keys, *measures], rows)
        write_json(folder / CONFIGURATIONS, {"configurations": {n: result.config for n, result in results.items()}})


def write_table(path: Path, table: pd.DataFrame) -> None:
    """A CSV file in which text stays text."""
    with atomic(path) as draft:
        write_csv(draft, [str(column) for column in table], _rows(table))


def read_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The folder's results.csv."""
    path = Path(folder) / RESULTS
    text = dict.fromkeys(["policy", "label", "shop"], str)
    try:
        table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""], low_memory=False)
        version = int(table["format_version"].max())
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}; name the folder of a run or a sweep that evaluates or tunes"
        ) from None
    except (ValueError, KeyError):
        raise InputError(f"{path} must be a table of results with a format_version column") from None
    check_version(path, version, FORMAT_VERSION)
    _check_complete(path, table)
    for column, (before, value) in LATER_COLUMNS.items():
        if before in table and column not in table:
            table.insert(table.columns.get_loc(before) + 1, column, value)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(lambda cell: unescape(cell) if isinstance(cell, str) else cell)
    return table


def read_configurations(folder: str | os.PathLike[str]) -> dict[int, Config]:
    """The plain config behind each value of the `configuration` column."""
    path = Path(folder) / CONFIGURATIONS
    try:
        return {int(number): config for number, config in read_json(path)["configurations"].items()}
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (KeyError, AttributeError):
        raise InputError(f"{path} must hold configurations and a format_version") from None


def job_from(config: Config, warn: Warn = lambda text: None) -> Job:
    """The job that a config describes. `job_from(config).trace(replication)` records one of its runs again."""
    return make_job(spec_from(config), scenario_from(config, warn), config["run"].get("warmup"), config["seed"])


def _check_complete(path: Path, table: pd.DataFrame) -> None:
    """A copy that was cut short must not pass for the whole."""
    if not path.read_bytes().endswith((b"\n", b"\r")):
        raise InputError(f"{path} is cut off in the middle of a row; run the command that wrote it again")
    if "configuration" in table and path.with_name(CONFIGURATIONS).exists():
        rows = table["configuration"].value_counts()
        for number, config in read_configurations(path.parent).items():
            if (found := rows.get(number, 0)) < (expected := config.get("run", {}).get("replications", 1)):
                raise InputError(f"{path} is incomplete: configuration {number} has {found} of {expected} replications")


def _rows(table: pd.DataFrame) -> Iterable[list[Any]]:
    for row in table.itertuples(index=False, name=None):
        yield [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, Mapping | list | tuple) else value
