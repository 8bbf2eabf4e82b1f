"""The fast solver. It proves the optimum of the Pyomo model, or says that it could not."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .problem import Problem
from .relaxation import empty_relaxation
from .search import best_relaxed_plan, list_plans

if TYPE_CHECKING:
    from .production import ProductionLp

TOLERANCE = 1e-10  # relative; far below the rule for ties
MAX_PLANS = 100


class ExactSolver:
    """Nearly always the relaxation's optimum is feasible, and so optimal.

    Otherwise an LP gives that plan's true cost, and every plan whose bound lies below it gets an LP too.
    If there are many, a compact MIP searches the cuts that they can use.
    """

    def __init__(self, problem: Problem) -> None:
        self._relaxation = empty_relaxation(problem, points=2 * len(problem.products) + 32)
        self._lps: dict[int, ProductionLp] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lps": {}}  # HiGHS objects cannot be pickled

    def solve(self, centre: int) -> bool:
        """Set the problem's cuts. Return False if HiGHS proved no optimum where it was needed."""
        while True:
            try:
                bound, cost = best_relaxed_plan(self._relaxation)
                return bound >= _just_below(cost) or self._close_gap(centre, bound)
            except BufferError:
                points = 2 * self._relaxation.curves.shape[-1]
                self._relaxation = empty_relaxation(self._relaxation.problem, points)

    def _close_gap(self, centre: int, bound: float) -> bool:
        from .production import ProductionLp, best_cuts

        r = self._relaxation
        if centre not in self._lps:
            self._lps[centre] = ProductionLp(r)
        lp, answer = self._lps[centre], r.problem.periods["released"]
        ceiling = _just_below(lp.cost(r, answer))
        if np.isnan(ceiling) or bound >= ceiling:
            return bool(bound >= ceiling)
        plans, bounds = np.zeros((MAX_PLANS + 1, len(answer)), np.int64), np.zeros(MAX_PLANS)
        count = list_plans(r, ceiling, plans, bounds)
        if count == MAX_PLANS:
            cuts = best_cuts(r, *self._cuts_in_reach(), answer)
            answer[:] = answer if cuts is None else cuts
            return cuts is not None
        for n in np.argsort(bounds[:count]):
            if bounds[n] >= ceiling:
                break
            cost = lp.cost(r, plans[n])
            if np.isnan(cost):
                return False
            if cost < ceiling:
                answer[:], ceiling = plans[n], _just_below(cost)
        return True

    def _cuts_in_reach(self) -> tuple[np.ndarray, np.ndarray]:
        """Per period, the lowest and highest cut of the plans that the last ceiling left, and of the answer so far."""
        periods, nodes = self._relaxation.problem.periods, self._relaxation.nodes
        cuts = np.arange(nodes.shape[1])
        left = (nodes["points"] > 0) & (cuts >= periods["fewest"][:, None]) & (cuts <= periods["most"][:, None])
        left[np.arange(len(periods)), periods["released"]] = True
        fewest, most = left.argmax(axis=1), cuts[-1] - left[:, ::-1].argmax(axis=1)
        return np.maximum.accumulate(fewest), np.minimum.accumulate(most[::-1])[::-1]


def _just_below(cost: float) -> float:
    return cost - TOLERANCE * abs(cost)
