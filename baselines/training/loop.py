"""Learn, validate, keep the best agent, and save enough to go on after a kill."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..agents.learner import Learner, needs_extra
from ..agents.saved import SavedAgent
from ..evaluation.configuration import Warn
from ..seeds import VALIDATION_SEED
from . import checkpoint
from .checkpoint import AGENT, Point, Run
from .logs import Logs, write_curve
from .validation import Validation

with needs_extra("training"):
    from threadpoolctl import threadpool_limits

REFRESH_SECONDS = 30  # between two drawings of the curve, and at most between two checkpoints


@dataclass(frozen=True)
class Training:
    """One run in its `folder`. `key` stands for all that decides its outcome, and only an equal one resumes it.

    `command`, `config` and `scenario` are recorded with the agent.
    """

    folder: Path
    key: str
    validation: Validation
    validations: int
    with_baselines: bool
    workers: int
    title: str
    command: str
    config: dict[str, Any]
    scenario: dict[str, Any] | None
    store: Path | None = None

    def begin(self, learner: Learner, say: Callable[[str], Any], warn: Warn) -> Run:
        """The folder's run if it can be resumed, or else a new one."""
        if run := checkpoint.resume(self.folder, self.key, warn):
            say(f"Resuming after round {run.round} of {run.learner.rounds}.")
            return run
        run = Run(learner, learner.agent())
        self._validate(run)  # a warm start may never be bettered; this also keeps compiling out of the CPU time
        if self.with_baselines:
            say("Tuning MRP and cf_fifo to compare with; validation.baselines=false skips this.")
            run.planners = self.validation.planners(self.workers, warn, self.store)
            for label, planners in run.planners.items():
                run.baselines[label] = float(self.validation.costs(planners, self.workers).mean())
        self._save(run)
        return run

    def finish(self, run: Run) -> None:
        rounds, refresh_at = run.learner.rounds, time.monotonic() + REFRESH_SECONDS
        with Logs(run, self.folder) as logs, threadpool_limits(1, "blas"):  # so that `workers` changes no number
            if run.round == 0:
                logs.validated()
            while run.round < rounds:
                began = time.process_time()
                figures = run.learner.advance(self.workers)
                run.round += 1
                run.cpu_seconds += time.process_time() - began
                logs.trained(figures)
                is_due = run.round * self.validations // rounds > (run.round - 1) * self.validations // rounds
                if is_due:
                    self._validate(run)
                    logs.validated()
                is_late = time.monotonic() > refresh_at
                if is_due or is_late:
                    self._save(run)
                if is_late:
                    write_curve(run, self.title, self.folder)
                    refresh_at = time.monotonic() + REFRESH_SECONDS
        self._save(run)
        write_curve(run, self.title, self.folder)

    def _validate(self, run: Run) -> None:
        agent = run.learner.agent()
        cost = self.validation.cost_of(agent, self.workers)
        run.curve.append(Point(run.round, run.learner.periods, round(run.cpu_seconds, 1), cost))
        if run.best_point is run.curve[-1]:
            run.best = agent

    def _save(self, run: Run) -> None:
        checkpoint.save(run, self.folder, self.key)
        self.best_agent(run).save(self.folder / AGENT)

    def best_agent(self, run: Run) -> SavedAgent:
        """Its training cost is the whole run's, since finding the best took all of it."""
        cost = {"command": self.command, "periods": run.learner.periods, "cpu_seconds": round(run.cpu_seconds, 1)}
        validation = {
            "cost": run.best_point.validation_cost,
            "round": run.best_point.round,
            "seed": VALIDATION_SEED,
            "replications": self.validation.replications,
            "baselines": run.baselines,
        }
        training = [*run.best.training, cost]
        return replace(run.best, training=training, validation=validation, config=self.config, scenario=self.scenario)
