"""A Hydra sweep: its jobs run anywhere and leave their outcomes in the sweep folder for the command to collect."""

import json
import math
import os
import shutil
import sys
import time
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, read_write

from cfmrp_env import CfmrpError
from cfmrp_env.support.checks import whole

from ..evaluation.evaluating import MAX_WORKERS
from ..evaluation.parallel import cores, end_with
from ..evaluation.results import write_table
from ..evaluation.store import write_json
from .common import EXPECTED_ERRORS, one_line_errors, output_folder, run_hydra
from .messages import explain

FAILURES = "failures.csv"


class Done(NamedTuple):
    """A job's `objective` for a sweeper such as Optuna's, its `line` to print, and a `record` of JSON values."""

    objective: Any = None
    line: str = ""
    record: dict[str, Any] | None = None


Task = Callable[[DictConfig, int | None], Done]  # in a sweep it gets its share of the cores, and leaves the printing
Summarize = Callable[[Path, dict[int, dict[str, Any]]], None]  # gets the sweep's folder, and the records by job


def run_or_sweep(config_name: str, task: Task, summarize: Summarize) -> None:
    the_sweep.cache_clear()
    sweep = the_sweep()

    def job(composed: DictConfig) -> Any:
        if sweep.jobs:
            return sweep.run_job(lambda workers: task(composed, workers))
        with one_line_errors():  # here too, or Hydra adds a line of its own
            return task(composed, None).objective

    with one_line_errors(config_name):
        try:
            run_hydra(config_name, job)
        except Exception as error:
            if not sweep.collect(summarize) and "No trials are completed" not in str(error):
                raise
            # Jobs catch their own errors, so the launcher has lost a process, or the sweeper has no result.
            raise CfmrpError(f"the launcher stopped: {' '.join(str(error).split())}") from error
        if failed := sweep.collect(summarize):
            sys.exit(f"error: {failed} of {sweep.jobs} jobs failed; they are listed in {sweep.folder}/failures.csv")


def workers_for(key: str, asked: Any, share_of_cores: int | None) -> int | None:
    asked = None if asked is None else whole(key, asked, 1, MAX_WORKERS)
    return min(filter(None, (asked, share_of_cores)), default=None)


class Sweep(Callback):
    """Hydra tells it when a sweep starts. Each job gets a copy."""

    jobs = 0

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        from joblib import effective_n_jobs

        swept = [f"{key}={values}" for key, values in (config.hydra.sweeper.get("params") or {}).items()]
        overrides = OverridesParser.create().parse_overrides([*swept, *config.hydra.overrides.task])
        sizes = {o.key_or_group: len(list(o.sweep_iterator())) if o.is_discrete_sweep() else 1 for o in overrides}
        self._is_grid = config.hydra.sweeper._target_.endswith("BasicSweeper")  # another may stop when it likes
        self.jobs = math.prod(sizes.values()) if self._is_grid else config.hydra.sweeper.get("n_trials", cores())
        self.folder = Path(config.hydra.sweep.dir).absolute()
        # A name of its own keeps an earlier sweep in the same folder out of the results.
        self._outcomes = self.folder / f".outcomes-{uuid.uuid4().hex}"
        self._process = os.getpid()
        launcher = config.hydra.launcher
        if launcher._target_.endswith("JoblibLauncher"):
            # A process that never gets a job would outlive a killed command.
            with read_write(launcher):
                launcher.n_jobs = min(self.jobs, effective_n_jobs(launcher.n_jobs))

    def run_job(self, job: Callable[[int], Done]) -> Any:
        """Call `job` with its share of the cores, for its objective. A failure is recorded, and the others go on."""
        hydra, done = HydraConfig.get(), Done()
        self._outcomes.mkdir(parents=True, exist_ok=True)
        outcome: dict[str, Any] = {"overrides": " ".join(hydra.overrides.task)}
        try:
            with self._share_of_cores(hydra.launcher) as workers:
                done = job(workers)
            if done.record:
                print(f"job {hydra.job.num}: {done.line}", flush=True)
                outcome["record"] = done.record
        except (Exception, SystemExit) as error:
            is_expected = isinstance(error, EXPECTED_ERRORS)
            details = output_folder() / "error.txt"
            details.write_text(traceback.format_exc(), encoding="utf-8")
            outcome["error"] = explain(error) if is_expected else f"{type(error).__name__}: {error} (see {details})"
        write_json(self._outcomes / f"{hydra.job.num}.json", outcome)
        return done.objective

    def collect(self, summarize: Summarize) -> int:
        """Summarize the jobs that finished, report the others, and return their number."""
        if not (self.jobs and self._outcomes.exists()):
            return 0
        outcomes = {int(file.stem): json.loads(file.read_bytes()) for file in self._outcomes.glob("*.json")}
        outcomes = dict(sorted(outcomes.items()))
        self.jobs = self.jobs if self._is_grid else max(outcomes, default=0) + 1
        lost = {"overrides": "", "error": "it was stopped, or never began"}
        failed = dict.fromkeys(sorted(set(range(self.jobs)) - outcomes.keys()), lost)
        failed |= {number: outcome for number, outcome in outcomes.items() if "error" in outcome}

        (self.folder / FAILURES).unlink(missing_ok=True)  # an earlier sweep's
        if failed:
            rows = [(number, outcome["overrides"], outcome["error"]) for number, outcome in sorted(failed.items())]
            write_table(self.folder / FAILURES, pd.DataFrame(rows, columns=["configuration", "overrides", "error"]))
            for number, overrides, error in rows:
                print(f"error: job {number} ({overrides or 'no outcome'}) failed: {error}", file=sys.stderr)
        shutil.rmtree(self._outcomes, ignore_errors=True)
        summarize(
            self.folder, {number: outcome["record"] for number, outcome in outcomes.items() if "record" in outcome}
        )
        return len(failed)

    @contextmanager
    def _share_of_cores(self, launcher: Any) -> Iterator[int]:
        kind = launcher._target_.rpartition(".")[2]
        if kind == "JoblibLauncher":
            if os.getpid() != self._process:
                end_with(self._process)
            yield workers_per_job(cores(), self.jobs, launcher.n_jobs if launcher.n_jobs > 0 else cores())
        elif kind == "LocalLauncher":  # submitit starts all jobs at once
            with _one_of(min(cores(), self.jobs), self._outcomes):
                yield workers_per_job(cores(), self.jobs, cores())
        else:
            yield (launcher.cpus_per_task or 1) if kind == "SlurmLauncher" else cores()


@cache
def the_sweep() -> Sweep:
    """The one object that Hydra, as a callback, and the command share."""
    return Sweep()


def workers_per_job(cores: int, jobs: int, at_once: int) -> int:
    return max(1, cores // min(jobs, at_once))


@contextmanager
def _one_of(slots: int, folder: Path) -> Iterator[None]:
    """Wait until fewer than `slots` processes are inside. The system frees the slot of one that is killed."""
    import fcntl

    while True:
        for slot in range(slots):
            with (folder / f"{slot}.lock").open("w") as file:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    continue
                yield
                return
        time.sleep(0.2)
