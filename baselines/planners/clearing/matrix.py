"""The Pyomo model as one matrix for HiGHS. Pyomo's own interface passes it row by row, as slowly as it is solved."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from .production import HIGHS_OPTIONS

LIMITS = (highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kSolutionLimit)
# With a good plan to start from, the work is the proof, and these only slow it down.
PROOF_OPTIONS = {"mip_find_analytic_centre": False, "mip_detect_symmetry": False, "mip_pscost_minreliable": 1}
BY_COLUMNS = MINIMIZE = 1


class NoPlan(Exception):
    """Its text is the solver's status."""


def solve_with_highs(model: pyo.ConcreteModel, start: Sequence[int], time_limit: float | None) -> bool:
    """Set the variables, starting from these periods of the lots. Return False if a limit left them unproven.

    HiGHS gets "released by t" in place of "released in t". That is only a change of variables, so it holds for any
    changed model, and its branches halve a lot's window.
    """
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    column = {id(variable): n for n, variable in enumerate(form.columns)}
    releases = {key: column[id(x)] for key, x in sorted(model.RI.items()) if id(x) in column and x.is_integer()}
    steps = [(releases[late], releases[early]) for early, late in pairwise(releases) if early[0] == late[0]]
    later, earlier = np.array(steps, int).reshape(-1, 2).T
    differences = _differences(len(column), later, earlier)

    lower, upper = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2).T
    lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)  # None has become NaN
    rhs, sides = np.array(form.rhs, float), np.array([row.bound_type for row in form.rows])
    rows = [np.append(np.where(sides <= 0, rhs, -np.inf), lower[later])]
    rows.append(np.append(np.where(sides >= 0, rhs, np.inf), upper[later]))
    for late, early in steps:
        lower[late], upper[late] = lower[late] + lower[early], upper[late] + upper[early]
    matrix = sparse.vstack([form.A @ differences, differences[later]], format="csc")
    costs = form.c.toarray()[0] @ differences
    is_integer = np.array([variable.is_integer() for variable in form.columns], np.int32)

    highs = highspy.Highs()
    options = {"output_flag": False, "time_limit": time_limit or np.inf, **HIGHS_OPTIONS, **PROOF_OPTIONS}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    sizes, entries = (*matrix.shape[::-1], matrix.nnz), (matrix.indptr, matrix.indices, matrix.data)
    highs.passModel(*sizes, BY_COLUMNS, MINIMIZE, 0.0, costs, lower, upper, *rows, *entries, is_integer)
    highs.setSolution(len(releases), list(releases.values()), [float(start[j] <= t) for j, t in releases])
    highs.HandleUserInterrupt = True  # its calls back into Python let Ctrl-C through
    highs.run()

    status = highs.getModelStatus()
    is_proven = bool(status == highspy.HighsModelStatus.kOptimal)
    has_plan = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if not (is_proven or (status in LIMITS and has_plan)):
        raise NoPlan(highs.modelStatusToString(status).lower())
    for variable, value in zip(form.columns, (differences @ highs.getSolution().col_value).tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    return is_proven


def _differences(size: int, later: np.ndarray, earlier: np.ndarray) -> Any:
    """From HiGHS's variables to the model's."""
    places = np.append(np.arange(size), later), np.append(np.arange(size), earlier)
    return sparse.csr_array((np.append(np.ones(size), -np.ones(len(later))), places), shape=(size, size))
