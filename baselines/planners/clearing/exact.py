"""The fast solver. It proves the optimum of the Pyomo model, or says that it could not."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cfmrp_env.jit import kernel
from cfmrp_env.jit.together import expect

from . import relaxation
from .curves import add, running_minimum, value_at
from .problem import Problem, reach, wip_saved
from .relaxation import Relaxation, fixed_load, idle_cost, pull_back, solve_relaxation, stage_curve, tranche_bounds

if TYPE_CHECKING:
    from .production import ProductionLp

TOLERANCE = 1e-10  # relative; far below the rule for ties
MAX_PLANS = 100
CEILING_GROWTH = 4
MINUTE_TOLERANCE = 1e-11


class ExactSolver:
    """Nearly always the relaxation's optimum is feasible, and so optimal.

    Otherwise an LP gives that plan's true cost, and every plan whose bound lies below it gets an LP too.
    If there are many, a compact MIP searches the cuts that they can use.
    """

    def __init__(self, problem: Problem) -> None:
        self._relaxation = relaxation.empty_relaxation(problem, points=2 * len(problem.products) + 32)
        self._lps: dict[int, ProductionLp] = {}
        self._plans, self._bounds = np.zeros((MAX_PLANS + 1, len(problem.periods)), np.int64), np.zeros(MAX_PLANS)
        expect((list_plans, self._relaxation, 0.0, self._plans, self._bounds), (best_relaxed_plan, self._relaxation))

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
                self._relaxation = relaxation.empty_relaxation(self._relaxation.problem, points)

    def _close_gap(self, centre: int, bound: float) -> bool:
        from .production import ProductionLp, best_cuts

        r = self._relaxation
        if centre not in self._lps:
            self._lps[centre] = ProductionLp(r)
        lp, answer = self._lps[centre], r.problem.periods["released"]
        ceiling = _just_below(lp.cost(r, answer))
        if np.isnan(ceiling) or bound >= ceiling:
            return bool(bound >= ceiling)
        plans, bounds = self._plans, self._bounds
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


@kernel
def best_relaxed_plan(r: Relaxation) -> tuple[float, float]:
    """Set the cuts to the relaxation's optimum. Return a lower bound on all plans, and an upper bound on this one.

    A low ceiling prunes most of the work, so it is raised until a plan lies below it.
    """
    relaxation.prepare(r)
    gap = r.problem.head[0].lot_cost
    while gap < np.inf:
        bound = solve_relaxation(r, r.floor[0] + gap)
        if bound < r.floor[0] + gap:
            return bound, _follow_curves(r)
        gap *= CEILING_GROWTH
    return -np.inf, np.inf


@kernel
def list_plans(r: Relaxation, ceiling: float, plans: np.ndarray, bounds: np.ndarray) -> int:
    """After `best_relaxed_plan`: fill in the plans whose bound is below `ceiling`, as far as there is room."""
    solve_relaxation(r, ceiling)
    periods, count = r.problem.periods, 0
    t, cuts = 0, plans[-1]  # the last row is the plan being built
    cuts[0] = periods[0].fewest - 1
    while t >= 0 and count < len(bounds):
        cuts[t] += 1
        if cuts[t] > periods[t].most:
            t -= 1
        elif r.nodes[t, cuts[t]].points:
            bounds[count] = _bound_after(r, cuts, t)
            if bounds[count] < ceiling and t + 1 < len(periods):
                t += 1
                cuts[t] = max(cuts[t - 1], periods[t].fewest) - 1
            elif bounds[count] < ceiling:
                for u in range(len(periods)):
                    plans[count, u] = cuts[u]
                count += 1
    return count


@kernel
def _bound_after(r: Relaxation, cuts: np.ndarray, last: int) -> float:
    """The relaxation's least cost among the plans that begin with cuts[0 … last]."""
    ahead, stage, curve = r.scratch[relaxation.AHEAD], r.scratch[relaxation.STAGE], r.scratch[relaxation.CANDIDATE]
    entry = r.entries[last, cuts[last], : r.nodes[last, cuts[last]].entry_points]
    for t in range(last, 0, -1):
        points = pull_back(r, t, cuts[t - 1], cuts[t], r.nodes[t - 1, cuts[t - 1]].most_done, entry, ahead)
        points = add(stage[: stage_curve(r, t - 1, cuts[t - 1], stage)], ahead[:points], curve)
        entry = stage[: running_minimum(curve[:points], np.inf, stage)]
    pull_back(r, 0, 0, cuts[0], 0.0, entry, ahead)
    return ahead[0].y


@kernel
def _follow_curves(r: Relaxation) -> float:
    """Choose cuts and output by the curves, but let no item's output fall. Return that feasible plan's cost."""
    problem = r.problem
    r.output[:] = 0.0
    total, done, before = 0.0, 0.0, 0
    for t in range(len(problem.periods)):
        period = problem.periods[t]
        least, target = np.inf, done
        period.released = max(before, period.fewest)
        for cut in range(period.released, period.most + 1):
            if r.nodes[t, cut].points:
                cost, output = _best_output(r, t, before, cut, done)
                if cost < least:
                    least, target, period.released = cost, output, cut
        cut = period.released
        unaided = reach(problem, t, done, r.cuts[cut].minutes, fixed_load(r, t, before, cut))
        done += _produce(r, t, cut, target - done)
        extra = max(0.0, done - unaided - MINUTE_TOLERANCE)
        total += _period_cost(r, t, cut) + problem.head[0].extra_capacity_cost * extra
        before = cut
    return total


@kernel
def _best_output(r: Relaxation, t: int, before: int, cut: int, done: float) -> tuple[float, float]:
    """The least cost from period t on if it takes this cut, and the cumulative output to aim for."""
    curve, price = r.curves[t, cut, : r.nodes[t, cut].points], r.problem.head[0].extra_capacity_cost
    unaided = reach(r.problem, t, done, r.cuts[cut].minutes, fixed_load(r, t, before, cut))
    output = min(max(unaided, done), curve[-1].x)
    least = value_at(curve, output) + price * max(0.0, max(done, output) - unaided)
    for point in curve:
        cost = point.y + price * max(0.0, max(done, point.x) - unaided)
        if cost < least:
            least, output = cost, point.x
    return least, output


@kernel
def _produce(r: Relaxation, t: int, cut: int, minutes: float) -> float:
    """Spend up to `minutes` on the cheapest tranches. Return the minutes spent."""
    spent = 0.0
    for k in range(2 * r.problem.head[0].products):
        tranche = r.tranches[t, k]
        unit_time = r.problem.products[tranche.product].unit_time
        quantity = tranche_bounds(r, t, cut, k)[1] - r.output[tranche.product]
        if unit_time > 0:
            quantity = min(quantity, (minutes - spent) / unit_time)
        if quantity > 0 and tranche.minute_cost < np.inf:
            r.output[tranche.product] += quantity
            spent += quantity * unit_time
    return spent


@kernel
def _period_cost(r: Relaxation, t: int, cut: int) -> float:
    cost = idle_cost(r, t, cut)
    for g in range(r.problem.head[0].products):
        product, output = r.problem.products[g], r.output[g]
        in_time = min(output, max(r.due[t, g], 0.0))
        cost += product.holding_cost * (output - in_time) - product.backlog_cost * in_time
        cost -= wip_saved(r.problem, product, t) * output
    return cost
