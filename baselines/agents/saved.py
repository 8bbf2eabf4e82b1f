"""A saved agent: a folder with weights.safetensors and agent.json. Reading one runs no code and needs no torch."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from cfmrp_env import InputError, Shop
from cfmrp_env.demand import Demand
from cfmrp_env.instances.records import record_of
from cfmrp_env.support.checks import choice, number, whole
from cfmrp_env.support.files import atomic, check_version, reading, write_text

from .legacy.itemwise import ItemwiseAgent
from .legacy.mlp import MlpAgent
from .legacy.shared import SharedAgent
from .network import NetworkAgent

FORMAT_VERSION = 1
RECORD, WEIGHTS = "agent.json", "weights.safetensors"
LEVELS = "levels"
NETWORKS = {LEVELS: NetworkAgent, "shared": SharedAgent}  # one network for all items, on v2 and on v1
KINDS = (*NETWORKS, "itemwise", "mlp")


@dataclass(frozen=True)
class SavedAgent:
    """The weights, and what agent.json holds.

    `network` has what its kind needs besides weights. `normalization` is applied to an `mlp`'s flat observation;
    the other kinds have none. `scenario` is None for an agent trained on drawn shops.
    `training` lists the runs behind the agent, earliest first, each with its `command`, `periods` and `cpu_seconds`.
    `config` and `validation` are those of the last run.
    """

    kind: str
    weights: Mapping[str, np.ndarray]
    network: dict[str, Any] = field(default_factory=dict)
    normalization: dict[str, Any] | None = None
    training: list[dict[str, Any]] = field(default_factory=list)
    validation: dict[str, Any] = field(default_factory=dict)
    config: dict[str, Any] = field(default_factory=dict)
    scenario: dict[str, Any] | None = None

    @property
    def trained_with(self) -> dict[str, Any]:
        """The last run's `method` and `seed`, and the other keys of its config, such as `agent.sigma`."""
        if "seed" not in self.config:
            return {}
        groups = {group: keys for group, keys in self.config.items() if isinstance(keys, Mapping)}
        keys = {f"{name}.{key}": "null" if it is None else it for name in groups for key, it in groups[name].items()}
        learner = str(keys.pop("agent._target_", "")).rpartition(".")[2].removesuffix("Learner").lower()
        keys.pop("validation.baselines", None)  # it changes no weight
        if "scenario" in groups:  # trained from Python, where no keys say on what
            keys["scenario.digest"] = hashlib.sha256(json.dumps(self.scenario).encode()).hexdigest()[:8]
        return {"method": keys.pop("agent.algorithm", learner), **keys, "seed": self.config["seed"]}

    @property
    def hidden(self) -> list[int]:
        """The widths of a network's hidden layers."""
        return [len(self.weights[f"bias_{n}"]) for n in range(len(self.weights) // 2 - 1)]

    def policy(self, shop: Shop) -> NetworkAgent | ItemwiseAgent | MlpAgent:
        if choice("kind", self.kind, KINDS) in NETWORKS:
            return NETWORKS[self.kind](shop, self.weights, **self.network)
        if self.kind == "itemwise":
            return ItemwiseAgent(shop, self.weights)
        return MlpAgent(shop, self.weights, self.normalization or {}, **self.network)

    def save(self, folder: Path) -> None:
        record = {"format_version": FORMAT_VERSION, **vars(self)}
        del record["weights"]
        weights = {name: np.ascontiguousarray(array, np.float32) for name, array in self.weights.items()}
        with atomic(folder / WEIGHTS) as draft:
            draft.write_bytes(safetensors.numpy.save(weights))
            write_text(folder / RECORD, json.dumps(record, indent=1) + "\n")


def read_agent(path: str | os.PathLike[str]) -> SavedAgent:
    """The agent in this folder, or in the folder of this training run, or beside this file of its own."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name the folder of a saved agent, got {path!r}")
    given = Path(os.path.expanduser(path))  # noqa: PTH111 - Path raises for an unknown user
    folders = [given.parent] if given.name in (RECORD, WEIGHTS) else [given, given / "agent"]
    folder = next((folder for folder in folders if (folder / RECORD).is_file()), None)
    if folder is None:
        raise InputError(f"path must name a folder with {RECORD} and {WEIGHTS}, as training writes it, got {given}")
    with reading(f"the agent in {folder} is damaged", SafetensorError):
        record = json.loads((folder / RECORD).read_bytes())
        check_version(folder, whole("format_version", record.pop("format_version"), 1), FORMAT_VERSION)
        weights = safetensors.numpy.load((folder / WEIGHTS).read_bytes())  # in another order each time
        return _checked(SavedAgent(weights=dict(sorted(weights.items())), **record))


def scenario_record(shop: Shop, demand: Demand | None) -> dict[str, Any]:
    """A shop and its demand as JSON values, which are equal if they are. A history's orders stay out, as a hash."""
    record = record_of({"shop": shop, "demand": demand})
    if orders := (record["demand"] or {}).pop("orders", None):
        record["demand"]["orders_sha256"] = hashlib.sha256(json.dumps(orders).encode()).hexdigest()
    return record


def _checked(agent: SavedAgent) -> SavedAgent:
    choice("kind", agent.kind, KINDS)
    for run in agent.training:
        for key in "periods", "cpu_seconds":
            number(key, run[key])
    return agent
