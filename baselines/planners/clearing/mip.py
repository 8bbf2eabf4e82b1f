"""Solving the Pyomo model, with the status of every solve checked."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from cfmrp_env import InputError, SolverError

from ..highs import guarded_solve
from .model import build_model
from .problem import Problem
from .production import HIGHS_OPTIONS

LIMITS = (TerminationCondition.maxTimeLimit, TerminationCondition.maxIterations, TerminationCondition.maxEvaluations)


class MipSolver:
    """Any MIP solver that Pyomo's `SolverFactory` knows by name."""

    def __init__(self, name: str, time_limit: float | None, failure_folder: Path | None) -> None:
        logging.disable(logging.WARNING)  # Pyomo logs a traceback for a name that it does not know
        try:
            available = pyo.SolverFactory(name).available(exception_flag=False)
        finally:
            logging.disable(logging.NOTSET)
        if not available:
            raise InputError(f"mip_solver must name a solver that Pyomo finds, such as highs, got {name!r}")
        self._name, self._time_limit, self._failure_folder = name, time_limit, failure_folder

    def solve(self, problem: Problem, machine: str, period: int) -> bool:
        """Set the problem's cuts. Return False if the time limit left them unproven."""
        model = build_model(problem)
        options = HIGHS_OPTIONS if self._name == "highs" else {}
        try:
            with guarded_solve():
                solver = pyo.SolverFactory(self._name)
                results = solver.solve(model, load_solutions=False, timelimit=self._time_limit, options=options)
        except Exception as error:
            raise self._failure(model, machine, period, f"{type(error).__name__}: {error}") from error
        status = results.solver.termination_condition
        if status not in (TerminationCondition.optimal, *LIMITS) or not len(results.solution):
            raise self._failure(model, machine, period, f"status {status}, no plan")
        model.solutions.load_from(results)
        releases = [t for (_, t), chosen in model.RI.items() if chosen.value > 0.5]
        problem.periods["released"] = np.bincount(releases, minlength=len(problem.periods)).cumsum()
        return bool(status == TerminationCondition.optimal)

    def _failure(self, model: pyo.ConcreteModel, machine: str, period: int, reason: str) -> SolverError:
        prefix = f"release-model-period-{period}-"
        with tempfile.NamedTemporaryFile(prefix=prefix, suffix=".lp", dir=self._failure_folder, delete=False) as file:
            path = file.name
        model.write(path, io_options={"symbolic_solver_labels": True})
        what = f"the release model of machine {machine!r} in period {period}"
        return SolverError(f"{what} failed ({reason}); it is saved as {path}")
