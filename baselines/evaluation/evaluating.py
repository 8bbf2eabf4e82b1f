"""Evaluating a policy: replications in, a table out."""

import os
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from cfmrp_env import InputError, Scenario
from cfmrp_env.scenario import ScenarioOrGenerator, as_scenario
from cfmrp_env.support.checks import MAX_REPLICATIONS, whole

from ..catalog import PolicySpec, policy_spec
from ..policy import Policy
from .fingerprint import is_all_known, result_key
from .job import Job, Rows, Worker
from .parallel import cores, run_replications
from .store import Store

WARMUP = 40
MAX_WORKERS = 1024
SAVE_SECONDS = 0.5

AnyPolicy = str | PolicySpec | Callable[..., Policy] | Policy


def evaluate(
    policy: AnyPolicy = "cf_ideal",
    scenario: ScenarioOrGenerator | None = None,
    *,
    replications: int = 10,
    first_replication: int = 0,
    warmup: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool = False,
    failure_folder: str | os.PathLike[str] | None = None,
    **policy_settings: Any,
) -> pd.DataFrame:
    """Run a policy in a scenario, and return one row per replication.

    `policy` is the name of a file in conf/policy, a class or factory that takes `shop`, a policy object, or a
    Stable-Baselines3 model. Other keyword arguments are its settings. `scenario` defaults to PS1.
    If it is a function that draws scenarios, each replication meets its own, and a policy is built for each.

    The columns are `replication`, the costs per measured period, the other measures, and the policy's counters.
    A replication depends on `seed` and its number alone, so `workers` (default: all cores) changes no number.
    `warmup` defaults to 40 periods, or a fifth of a shorter replay. With `store`, a folder, finished replications
    are kept and not run again, but for one that shows whether code of your own still acts the same.
    The table's `attrs` hold the policy's `label` and the number `reused`.

    >>> table = evaluate("mrp", replications=3, safety_stock=0.4, lead_time=2)
    >>> table["replication"].tolist()
    [0, 1, 2]
    """
    job = make_job(policy, scenario, warmup, seed, failure_folder, **policy_settings)
    count = whole("replications", replications, 1, MAX_REPLICATIONS)
    first = whole("first_replication", first_replication, 0, 2**61)
    workers = cores() if workers is None else whole("workers", workers, 1, MAX_WORKERS)
    worker = Worker(job)
    if _is_a_model(policy):
        _warn_of_training_demand(policy, job, first)
    label = str(getattr(worker.policy, "label", type(worker.policy).__name__))
    wanted = range(first, first + count)

    with _Results(job, store) as results:
        if results.rows and not is_all_known(job):
            results.check(worker.run([min(results.rows)]))
        missing = [replication for replication in wanted if replication not in results.rows]
        with progress_bar(redirect_stdout=False) if progress and missing else nullcontext() as bar:
            task = bar and bar.add_task(label, total=count, completed=count - len(missing))

            def done(rows: Rows) -> None:
                results.add(rows)
                if bar:
                    bar.advance(task, len(rows))

            run_replications(worker, missing, workers, done)

    table = pd.DataFrame([{"replication": replication} | results.rows[replication] for replication in wanted])
    table.attrs = {"label": label, "reused": count - len(missing)}
    if trained_with := getattr(worker.policy, "trained_with", None):
        table.attrs["training"] = dict(trained_with)
    return table


def make_job(
    policy: AnyPolicy = "cf_ideal",
    scenario: ScenarioOrGenerator | None = None,
    warmup: int | None = None,
    seed: int = 0,
    failure_folder: str | os.PathLike[str] | None = None,
    /,
    **settings: Any,
) -> Job:
    """The job behind `evaluate`. Its `trace(replication)` records one run."""
    scenario = as_scenario(scenario)
    warmup = default_warmup(scenario) if warmup is None else whole("warmup", warmup)
    folder = None if failure_folder is None else Path(failure_folder).absolute()
    if not isinstance(policy, type) and not hasattr(policy, "action_mode") and _is_a_model(policy):
        from ..agents.sb3.model import from_model

        policy = from_model(scenario.shop, policy)
    chosen = _with_settings(policy, settings)
    return Job(
        chosen.resolved if isinstance(chosen, PolicySpec) else chosen, scenario, warmup, whole("seed", seed), folder
    )


def default_warmup(scenario: Scenario) -> int:
    return min(WARMUP, scenario.run_length // 5) if scenario.demand.length else WARMUP


def _warn_of_training_demand(model: Any, job: Job, first: int) -> None:
    from ..agents.sb3.model import trained_on

    if any(seed == job.seed and count > first for seed, count in trained_on(model)):
        text = f"the model was trained on seed {job.seed}, so it is tested on demand that it has seen"
        warnings.warn(f"{text}; pass another seed", stacklevel=3)


def _is_a_model(policy: Any) -> bool:
    return any(base.__module__.startswith("stable_baselines3.") for base in type(policy).__mro__)


def _with_settings(policy: Any, settings: dict[str, Any]) -> PolicySpec | Policy:
    if isinstance(policy, str):
        return policy_spec(policy, **settings)
    if isinstance(policy, PolicySpec):
        return policy.with_settings(**settings)
    if isinstance(policy, type) or (callable(policy) and not hasattr(policy, "predict")):
        return PolicySpec(getattr(policy, "__name__", type(policy).__name__), policy, settings)
    if settings:
        raise InputError(f"a policy object takes no settings, got {', '.join(settings)}; pass its name or class")
    return policy


class _Results:
    """A job's finished replications. With a store they are saved as they come, and when the job ends or fails."""

    def __init__(self, job: Job, folder: str | os.PathLike[str] | None) -> None:
        self._key = "" if folder is None else result_key(job)
        self._store = None if folder is None else Store(folder)
        self.rows = self._store.load(self._key) if self._store else {}
        self._unsaved: Rows = {}
        self._next_save = time.monotonic() + SAVE_SECONDS

    def __enter__(self) -> "_Results":
        return self

    def __exit__(self, *error: object) -> None:
        self._save()

    def check(self, again: Rows) -> None:
        """Drop all that is stored, unless these replications have cost the same again."""
        if self._store and any(row["total_cost"] != self.rows[n].get("total_cost") for n, row in again.items()):
            self._store.drop(self._key)
            self.rows = {}

    def add(self, rows: Rows) -> None:
        self.rows |= rows
        self._unsaved |= rows
        if time.monotonic() >= self._next_save:
            self._save()

    def _save(self) -> None:
        began = time.monotonic()
        if self._store and self._unsaved:
            self._store.save(self._key, self._unsaved)
        self._unsaved = {}
        # Saving rewrites the file, so a large one is saved less often.
        self._next_save = began + max(SAVE_SECONDS, 20 * (time.monotonic() - began))


def progress_bar(**settings: Any) -> Any:
    from rich import console, progress

    columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
    counts = progress.MofNCompleteColumn(), progress.TimeRemainingColumn(elapsed_when_finished=True)
    return progress.Progress(*columns, *counts, console=console.Console(file=sys.stderr), **settings)
