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
from typing import Any

import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, read_write

from ..evaluation.parallel import cores, end_with
from ..evaluation.results import CONFIGURATIONS, RESULTS, Result, write_results, write_table
from ..evaluation.store import write_json
from .common import EXPECTED_ERRORS, output_folder
from .messages import explain
from .summary import job_line, print_sweep

FAILURES = "failures.csv"


class Sweep(Callback):
    """Hydra tells it when a sweep starts. Each job gets a copy."""

    jobs = 0

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        from joblib import effective_n_jobs

        swept = [f"{key}={values}" for key, values in (config.hydra.sweeper.get("params") or {}).items()]
        overrides = OverridesParser.create().parse_overrides([*swept, *config.hydra.overrides.task])
        sizes = {o.key_or_group: len(list(o.sweep_iterator())) if o.is_discrete_sweep() else 1 for o in overrides}
        self.jobs = math.prod(sizes.values())
        self.folder = Path(config.hydra.sweep.dir).absolute()
        # A name of its own keeps an earlier sweep in the same folder out of the results.
        self._outcomes = self.folder / f".outcomes-{uuid.uuid4().hex}"
        self._process = os.getpid()
        launcher = config.hydra.launcher
        if launcher._target_.endswith("JoblibLauncher"):
            # A process that never gets a job would outlive a killed command.
            with read_write(launcher):
                launcher.n_jobs = min(self.jobs, effective_n_jobs(launcher.n_jobs))

    def run_job(self, job: Callable[[int], Result | None]) -> None:
        """Call `job` with its share of the cores. Its failure is recorded, so that the other jobs go on."""
        hydra = HydraConfig.get()
        self._outcomes.mkdir(parents=True, exist_ok=True)
        outcome: dict[str, Any] = {"overrides": " ".join(hydra.overrides.task)}
        try:
            with self._share_of_cores(hydra.launcher) as workers:
                result = job(workers)
            if result:
                print(f"job {hydra.job.num}: {job_line(result)}", flush=True)
                outcome |= {"config": result.config, "table": result.table.to_dict("list"), "attrs": result.table.attrs}
        except (Exception, SystemExit) as error:
            is_expected = isinstance(error, EXPECTED_ERRORS)
            details = output_folder() / "error.txt"
            details.write_text(traceback.format_exc(), encoding="utf-8")
            outcome["error"] = explain(error) if is_expected else f"{type(error).__name__}: {error} (see {details})"
        write_json(self._outcomes / f"{hydra.job.num}.json", outcome)

    def collect(self) -> int:
        """Write the results of the jobs that finished, report the others, and return their number."""
        if not (self.jobs and self._outcomes.exists()):
            return 0
        outcomes = {int(file.stem): json.loads(file.read_bytes()) for file in self._outcomes.glob("*.json")}
        outcomes = dict(sorted(outcomes.items()))
        results = {number: _result(outcome) for number, outcome in outcomes.items() if "table" in outcome}
        lost = {"overrides": "", "error": "it was stopped, or never began"}
        failed = dict.fromkeys(sorted(set(range(self.jobs)) - outcomes.keys()), lost)
        failed |= {number: outcome for number, outcome in outcomes.items() if "error" in outcome}

        if results:
            write_results(self.folder, results)
            print_sweep(results)
        for name in FAILURES, "report.html", *(() if results else (RESULTS, CONFIGURATIONS)):  # an earlier sweep's
            (self.folder / name).unlink(missing_ok=True)
        if failed:
            rows = [(number, outcome["overrides"], outcome["error"]) for number, outcome in sorted(failed.items())]
            write_table(self.folder / FAILURES, pd.DataFrame(rows, columns=["configuration", "overrides", "error"]))
            for number, overrides, error in rows:
                print(f"error: job {number} ({overrides or 'no outcome'}) failed: {error}", file=sys.stderr)
        shutil.rmtree(self._outcomes, ignore_errors=True)
        if results:
            from ..reports import write_report
            from ..reports.page import fairness_notice

            write_report(self.folder)
            if notice := fairness_notice(self.folder):
                print(f"Note: {notice}")
            print(f"Files: {RESULTS} and report.html in {self.folder}")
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


def _result(outcome: dict[str, Any]) -> Result:
    table = pd.DataFrame(outcome["table"])
    table.attrs = outcome["attrs"]
    return Result(outcome["config"], table)
