"""Solving the Pyomo model, with the status of every solve checked."""

import logging
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC
from pyomo.opt import TerminationCondition
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from cfmrp_env import InputError, SolverError

from ..highs import guarded_solve
from .data import ModelData, labelled
from .model import build_model
from .problem import NEVER, Problem
from .production import HIGHS_OPTIONS

LIMITS = (TerminationCondition.maxTimeLimit, TerminationCondition.maxIterations, TerminationCondition.maxEvaluations)
HIGHS_LIMITS = (highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kSolutionLimit)
# With a good plan to start from, the work is the proof, and these only slow it down.
PROOF_OPTIONS = {"mip_find_analytic_centre": False, "mip_detect_symmetry": False, "mip_pscost_minreliable": 1}
WHOLE = 1e-4  # how far a solver's 0 or 1 may be off

Change = Callable[[pyo.ConcreteModel, ModelData], Any]


class _NoPlan(Exception):
    """Its text is the solver's status."""


class MipSolver:
    """Any MIP solver that Pyomo's `SolverFactory` knows by name. `change` is called on each model before its solve."""

    def __init__(
        self, name: str, time_limit: float | None, failure_folder: Path | None, change: Change | None = None
    ) -> None:
        logging.disable(logging.WARNING)  # Pyomo logs a traceback for a name that it does not know
        try:
            available = pyo.SolverFactory(name).available(exception_flag=False)
        finally:
            logging.disable(logging.NOTSET)
        if not available:
            raise InputError(f"mip_solver must name a solver that Pyomo finds, such as highs, got {name!r}")
        self._name, self._time_limit, self._failure_folder, self._change = name, time_limit, failure_folder, change

    def solve(self, problem: Problem, machine: str, period: int, data: ModelData | None = None) -> bool:
        """Set each lot's release, starting from the problem's cuts. Return False if a limit left them unproven."""
        data = data or labelled(problem, machine, period)
        with PauseGC():  # a model is thousands of small objects
            model = self._model(data)
            start = np.searchsorted(problem.periods["released"], range(len(data.lots)), side="right").tolist()
            is_proven = self._optimize(model, data, start)
        problem.lots["release"][: len(data.lots)] = releases = _releases(model, data)
        problem.periods["released"] = [sum(0 <= t <= by for t in releases) for by in range(len(problem.periods))]
        return is_proven

    def solved_for(self, data: ModelData, releases: Sequence[int]) -> pyo.ConcreteModel:
        """The model, with the values that are best under these releases."""
        model = self._model(data)
        free = {key: chosen for key, chosen in model.RI.items() if not chosen.fixed}
        for (j, t), chosen in free.items():
            chosen.fix(int(releases[j] == t))
        self._optimize(model, data, releases)
        for chosen in free.values():
            chosen.unfix()
        return model

    def _model(self, data: ModelData) -> pyo.ConcreteModel:
        model = build_model(data)
        if not self._change:
            return model
        if isinstance(answer := self._change(model, data), pyo.Block) and answer is not model:
            raise InputError("model must change the Pyomo model that it gets, but it returned another")
        if (count := len(list(model.component_data_objects(pyo.Objective, active=True)))) != 1:
            hint = "add to model.cost.expr, or deactivate model.objective for your own"
            raise InputError(f"model must leave one active objective, got {count}; {hint}")
        if model.component("RI") is None:
            raise InputError("model must keep the variables RI, from which the releases are read")
        return model

    def _optimize(self, model: pyo.ConcreteModel, data: ModelData, start: Sequence[int]) -> bool:
        try:
            with guarded_solve():
                return self._by_highs(model, start) if self._name == "highs" else self._by_name(model)
        except Exception as error:
            is_status = isinstance(error, _NoPlan | InfeasibleConstraintException)
            reason = f"status {error}, no plan" if is_status else f"{type(error).__name__}: {error}"
            raise self._failure(model, data, reason) from error

    def _by_highs(self, model: pyo.ConcreteModel, start: Sequence[int]) -> bool:
        """As one matrix: Pyomo's own interface passes it row by row, which takes as long as the solve."""
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        matrix, rhs, sides = form.A.tocsc(), np.array(form.rhs, float), np.array([row[1] for row in form.rows])
        lower, upper = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2).T
        bounds = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)  # None has become NaN
        rows = np.where(sides <= 0, rhs, -np.inf), np.where(sides >= 0, rhs, np.inf)
        is_integer = np.array([variable.is_integer() for variable in form.columns], np.int32)
        entries = matrix.indptr, matrix.indices, matrix.data

        highs = highspy.Highs()
        options = {"output_flag": False, "time_limit": self._time_limit or np.inf, **HIGHS_OPTIONS, **PROOF_OPTIONS}
        for option, value in options.items():
            highs.setOptionValue(option, value)
        by_columns, minimize, costs = 1, 1, form.c.toarray()[0]
        sizes = len(costs), len(rhs), matrix.nnz
        highs.passModel(*sizes, by_columns, minimize, 0.0, costs, *bounds, *rows, *entries, is_integer)
        column = {id(variable): n for n, variable in enumerate(form.columns)}
        known = {column[id(x)]: float(start[j] == t) for (j, t), x in model.RI.items() if id(x) in column}
        highs.setSolution(len(known), list(known), list(known.values()))
        highs.HandleUserInterrupt = True  # its calls back into Python let Ctrl-C through
        highs.run()

        status, solution = highs.getModelStatus(), highs.getSolution()
        is_proven = bool(status == highspy.HighsModelStatus.kOptimal)
        has_plan = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if not (is_proven or (status in HIGHS_LIMITS and has_plan)):
            raise _NoPlan(highs.modelStatusToString(status).lower())
        for variable, value in zip(form.columns, solution.col_value, strict=True):
            variable.set_value(value, skip_validation=True)
        return is_proven

    def _by_name(self, model: pyo.ConcreteModel) -> bool:
        results = pyo.SolverFactory(self._name).solve(model, load_solutions=False, timelimit=self._time_limit)
        status = results.solver.termination_condition
        if status not in (TerminationCondition.optimal, *LIMITS) or not len(results.solution):
            raise _NoPlan(status)
        model.solutions.load_from(results)
        return bool(status == TerminationCondition.optimal)

    def _failure(self, model: pyo.ConcreteModel, data: ModelData, reason: str) -> SolverError:
        what = f"the release model of machine {data.machine!r} in period {data.period} failed ({reason})"
        prefix = f"release-model-period-{data.period}-"
        with tempfile.NamedTemporaryFile(prefix=prefix, suffix=".lp", dir=self._failure_folder, delete=False) as file:
            path = Path(file.name)
        try:
            model.write(str(path), io_options={"symbolic_solver_labels": True})
        except ValueError:  # the format cannot hold all that a change may add
            path.unlink()
            return SolverError(what)
        return SolverError(f"{what}; it is saved as {path}")


def _releases(model: pyo.ConcreteModel, data: ModelData) -> list[int]:
    """Each lot's period. The shop cannot release a part of a lot, so such an answer is refused, and not rounded."""
    releases = [NEVER] * len(data.lots)
    for (j, t), chosen in model.RI.items():
        if abs(share := chosen.value or 0) > WHOLE:
            if abs(share - 1) > WHOLE or releases[j] != NEVER or t not in range(len(data.capacity)):
                where = f"machine {data.machine!r} in period {data.period}"
                rule = "release each lot whole, at most once, and within its periods"
                raise InputError(f"model must {rule}, but that of {where} has RI[{j},{t}] = {share:.4g}")
            releases[j] = t
    return releases
