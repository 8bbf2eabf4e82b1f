"""The state of a training run, and its file."""

import hashlib
import json
import pickle
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from cfmrp_env import Scenario
from cfmrp_env.support.files import atomic

from ..agents.learner import LIBRARIES, Learner
from ..agents.saved import SavedAgent
from ..catalog import PolicySpec
from ..evaluation.configuration import Warn
from ..evaluation.fingerprint import result_key, version
from ..evaluation.job import Job

FORMAT_VERSION = 1
CHECKPOINT, AGENT, TENSORBOARD, CURVE = "checkpoint.pickle", "agent", "tensorboard", "learning_curve"
COMPARISON = "comparison.csv"
RUN_FILES = (CHECKPOINT, AGENT, TENSORBOARD, f"{CURVE}.csv", f"{CURVE}.png", COMPARISON, "config.yaml", "versions.json")


class Point(NamedTuple):
    """One validation."""

    round: int
    periods: int
    cpu_seconds: float
    validation_cost: float


@dataclass
class Run:
    learner: Learner
    best: SavedAgent
    baselines: dict[str, float] = field(default_factory=dict)
    curve: list[Point] = field(default_factory=list)
    round: int = 0
    cpu_seconds: float = 0.0
    planners: dict[str, list[PolicySpec]] = field(default_factory=dict)  # behind `baselines`

    @property
    def best_point(self) -> Point:
        if getattr(self.learner, "keeps_last", False):
            return self.curve[-1]
        return min(self.curve, key=lambda point: point.validation_cost)


def run_key(learner: Learner, scenario: Scenario, seed: int, settings: Any) -> str:
    """A hash of all that decides a run: the code, the scenario, the settings and the weights that it starts from."""
    digest = hashlib.sha256(json.dumps([settings, [*map(version, LIBRARIES)]], sort_keys=True).encode())
    for array in learner.agent().weights.values():
        digest.update(array.tobytes())
    return result_key(Job(PolicySpec("train", type(learner), {"digest": digest.hexdigest()}), scenario, 0, seed))


def save(run: Run, folder: Path, key: str) -> None:
    with atomic(folder / CHECKPOINT) as draft, draft.open("wb") as file:
        file.write(_header(key))
        pickle.dump(run, file)


def resume(folder: Path, key: str, warn: Warn) -> Run | None:
    """The run with this key, if the folder holds it. Any other run's files are moved aside, unread."""
    reason = "of other settings or code"
    try:
        with (folder / CHECKPOINT).open("rb") as file:
            if file.readline() == _header(key):
                return pickle.load(file)
    except FileNotFoundError:
        reason = "without a checkpoint"
    except (pickle.UnpicklingError, EOFError, AttributeError, ImportError, IndexError, ValueError):
        reason = "whose checkpoint is damaged"
    if found := [folder / name for name in RUN_FILES if (folder / name).exists()]:
        number = 1
        while (aside := folder / f"earlier-{number}").exists():
            number += 1
        aside.mkdir()
        for path in found:
            path.rename(aside / path.name)
        warn(f"this folder held a run {reason}, so training starts afresh. That run is now in {aside}")
    return None


def _header(key: str) -> bytes:
    return f"cfmrp checkpoint {FORMAT_VERSION} {key}\n".encode()
