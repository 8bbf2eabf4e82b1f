"""Solving the Pyomo model, with the status of every solve checked."""

import logging
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import NumericExpression
from pyomo.opt import TerminationCondition

from cfmrp_env import InputError, SolverError

from ..highs import guarded_solve
from .data import ModelData, labelled
from .matrix import NoPlan, solve_with_highs
from .model import build_model
from .problem import NEVER, Problem

LIMITS = (TerminationCondition.maxTimeLimit, TerminationCondition.maxIterations, TerminationCondition.maxEvaluations)
WHOLE = 1e-4  # how far a solver's 0 or 1 may be off

Change = Callable[[pyo.ConcreteModel, ModelData], Any]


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
        """Set each lot's release and the cuts, starting from the cuts so far. Return False if a limit stopped it."""
        data = data or labelled(problem, machine, period)
        start = np.searchsorted(problem.periods["released"], range(len(data.lots)), side="right").tolist()
        with PauseGC():  # a model is thousands of small objects, which are cheapest to collect while they are young
            is_proven = self._optimize(model := self._model(data), data, start)
            problem.lots["release"][: len(data.lots)] = releases = _releases(model, data)
            del model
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
        for unused in (variable for variable in model.component_data_objects(pyo.Var) if variable.value is None):
            unused.set_value(0, skip_validation=True)
        return model

    def _model(self, data: ModelData) -> pyo.ConcreteModel:
        model = build_model(data)
        if not (self._change and data.lots):
            return model
        if isinstance(answer := self._change(model, data), pyo.Block | NumericExpression) and answer is not model:
            raise InputError("model must change the Pyomo model in place, but it returned another, or an expression")
        if (count := len(list(model.component_data_objects(pyo.Objective, active=True)))) != 1:
            hint = "add to model.cost.expr, or deactivate model.objective for your own"
            raise InputError(f"model must leave one active objective, got {count}; {hint}")
        for name in (name for name in ("RI", "W", "P", "I", "B", "C") if model.component(name) is None):
            raise InputError(f"model must keep the variables {name}; to drop them, call model.{name}.fix(0)")
        return model

    def _optimize(self, model: pyo.ConcreteModel, data: ModelData, start: Sequence[int]) -> bool:
        is_highs = self._name == "highs"
        try:
            with guarded_solve():
                return solve_with_highs(model, start, self._time_limit) if is_highs else self._by_name(model)
        except Exception as error:
            is_status = isinstance(error, NoPlan | InfeasibleConstraintException)
            reason = f"status {error}, no plan" if is_status else f"{type(error).__name__}: {error}"
            raise self._failure(model, data, reason) from error

    def _by_name(self, model: pyo.ConcreteModel) -> bool:
        results = pyo.SolverFactory(self._name).solve(model, load_solutions=False, timelimit=self._time_limit)
        status = results.solver.termination_condition
        if status not in (TerminationCondition.optimal, *LIMITS) or not len(results.solution):
            raise NoPlan(status)
        model.solutions.load_from(results)
        return bool(status == TerminationCondition.optimal)

    def _failure(self, model: pyo.ConcreteModel, data: ModelData, reason: str) -> SolverError:
        what = f"the release model of machine {data.machine!r} in period {data.period} failed ({reason})"
        prefix = f"release-model-period-{data.period}-"
        with tempfile.NamedTemporaryFile(prefix=prefix, suffix=".lp", dir=self._failure_folder, delete=False) as file:
            path = Path(file.name)
        try:
            model.write(str(path), io_options={"symbolic_solver_labels": True})
        except (ValueError, RuntimeError):  # the format cannot hold all that a change may add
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
