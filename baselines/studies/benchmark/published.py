"""The suite from Python, with the planners as the stored results have tuned them."""

from dataclasses import dataclass
from functools import cache

import pandas as pd

from cfmrp_env import Scenario
from cfmrp_env.support.checks import choice

from ...catalog import PolicySpec
from ...exact import solve
from .records import Cell, read_rows, stored_folder
from .standings import PLANNERS, Standings
from .suite import SOLVED, SUITE, VERSION, Case, cases


@dataclass(frozen=True)
class SuiteCase:
    """A scenario of the benchmark. The leaderboard's rows have met the first `replications` of its test `seed`."""

    name: str
    scenario: Scenario
    seed: int
    replications: int
    _case: Case

    @property
    def optimum(self) -> float | None:
        """The exact least cost per period, where one is known."""
        return solve(self.scenario).cost if self._case.part == SOLVED else None

    @property
    def is_restricted(self) -> bool:
        """Whether the optimum holds only among the policies that `Optimum` describes."""
        return self._case.part == SOLVED and solve(self.scenario).is_restricted

    def planner(self, name: str) -> PolicySpec:
        """Such as "mrp_per_item" or "optimal". `evaluate` takes it, and its `build(scenario)` makes the policy."""
        return self._cell(name, [*PLANNERS, "optimal"]).spec

    def best_planner(self) -> PolicySpec:
        """The one with the least stored cost, other than "optimal". It is often `lookahead`, which is slow."""
        return self.planner(str(_standings().best(self._case)))

    def results(self, name: str) -> pd.DataFrame:
        """The stored costs of any row. For `paired_difference`, evaluate your own policy with this case's `seed`."""
        costs = self._cell(name, list(_standings().rows)).costs
        return pd.DataFrame({"replication": range(len(costs)), "total_cost": costs})

    def __repr__(self) -> str:
        return f"<case {self.name}>"

    def _cell(self, name: str, rows: list[str]) -> Cell:
        cells = {row: cell for row in rows if (cell := _standings().cell(row, self._case))}
        return cells[choice("name", name, cells)]


def suite() -> dict[str, SuiteCase]:
    """The benchmark's scenarios and solved instances, by name.

    >>> from cfmrp_baselines import evaluate
    >>> case = suite()["chain-poisson"]
    >>> round(case.optimum, 3)
    12.688
    >>> bool(evaluate(case.planner("base_stock"), case.scenario)["total_cost"].mean() < 1.03 * case.optimum)
    True
    """
    own = (case for part in (SUITE, SOLVED) for case in cases(part).values())
    return {case.title: SuiteCase(case.title, case.scenario, case.seed, case.replications, case) for case in own}


@cache
def _standings() -> Standings:
    return Standings(read_rows(stored_folder(VERSION)))
