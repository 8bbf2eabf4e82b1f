"""The model in cumulative quantities, for HiGHS directly: an LP for one plan, and a MIP for a range of cuts."""

import highspy
import numpy as np

from ..highs import guarded_solve
from .relaxation import Relaxation

MAX_NODES = 20_000
HIGHS_OPTIONS = {
    "threads": 1,  # with more, a forked worker hangs
    # The rule for ties must decide, not a tolerance.
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-9,
    # These cost small models more than they save.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


class ProductionLp:
    """With the releases fixed, the rest is a small LP. Its matrix serves all problems of a work centre.

    Columns: cumulative output X and backlog B by period and product, then extra capacity C by period.
    Rows: X never falls; X + B covers what is due; X is at most what is released; each segment in each period.
    """

    def __init__(self, r: Relaxation) -> None:
        head = r.problem.head[0]
        self.products = products = r.problem.products[: head["products"]].copy()
        self.slopes = r.problem.functions[head["machine"]]["slope"]
        periods = len(r.problem.periods)
        self.cells = cells = periods * len(products)

        wip_saved = np.outer(np.arange(periods) < periods - 1, products["wip_cost"])
        backlog_cost = np.tile(products["holding_cost"] + products["backlog_cost"], periods)
        extra_cost = np.full(periods, head["extra_capacity_cost"])
        costs = np.concatenate([(products["holding_cost"] - wip_saved).ravel(), backlog_cost, extra_cost])

        self.highs = highs = highspy.Highs()
        for option, value in {"output_flag": False, "presolve": "off", **HIGHS_OPTIONS}.items():
            highs.setOptionValue(option, value)
        highs.addVars(len(costs), np.zeros(len(costs)), np.full(len(costs), np.inf))
        highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
        for cell in range(cells):
            self.add_row({cell: 1.0} | ({cell - len(products): -1.0} if cell >= len(products) else {}))
        for cell in range(cells):
            self.add_row({cell: 1.0, cells + cell: 1.0})
        for cell in range(cells):
            self.add_row({cell: 1.0})
        output = np.arange(cells).reshape(periods, -1)
        for t in range(periods):
            for slope in self.slopes:
                minutes = dict(zip(output[t], products["unit_time"], strict=True))
                earlier = dict(zip(output[t - 1], (slope - 1) * products["unit_time"], strict=True)) if t else {}
                self.add_row(minutes | earlier | {2 * cells + t: -1.0})
        self._rows = np.arange(highs.getNumRow(), dtype=np.int32)
        self._lower = np.where(self._rows < 2 * cells, 0.0, -np.inf)
        self._upper = np.full(len(self._rows), np.inf)

    def cost(self, r: Relaxation, cuts: np.ndarray) -> float:
        """The model's objective for a plan, or NaN if HiGHS finds no optimum."""
        self.fix(r, cuts)
        return self.highs.getObjectiveValue() if self.run() else np.nan

    def fix(self, r: Relaxation, cuts: np.ndarray) -> None:
        cells, products = self.cells, self.products
        released, due = r.released[cuts, : len(products)], r.due[:, : len(products)]
        fixed = (r.problem.periods["fixed_load"] + np.diff(r.cuts["setups"][cuts], prepend=0.0))[:, None]
        load = r.cuts["minutes"][cuts, None] + fixed
        self._lower[cells : 2 * cells] = due.ravel()
        self._upper[2 * cells : 3 * cells] = released.ravel()
        self._upper[3 * cells :] = (self.slopes * load + r.problem.segments["intercept"] - fixed).ravel()
        self.highs.changeRowsBounds(len(self._rows), self._rows, self._lower, self._upper)
        constant = (released @ products["wip_cost"] - due @ products["holding_cost"]).sum()
        self.highs.changeObjectiveOffset(constant + cuts @ r.problem.periods["tie_cost"])

    def run(self) -> bool:
        with guarded_solve():
            self.highs.run()
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def add_row(self, entries: dict[int, float]) -> None:
        """A row that must not be negative, until it gets other bounds."""
        self.highs.addRow(0.0, np.inf, len(entries), list(entries), list(entries.values()))


def best_cuts(r: Relaxation, fewest: np.ndarray, most: np.ndarray, known: np.ndarray) -> np.ndarray | None:
    """The best plan with cuts in these ranges, which hold the `known` plan. None if HiGHS proves no optimum.

    It is the LP of the plan `fewest`, with a binary column for each further lot and period: released by then.
    """
    lp = ProductionLp(r)
    lp.fix(r, fewest)
    highs, slopes, periods = lp.highs, lp.slopes, r.problem.periods
    column = {}
    for t in range(len(periods)):
        for j in range(fewest[t], most[t]):
            g, quantity, setup = r.problem.lots[j][["product", "quantity", "setup_time"]]
            product = lp.products[g]
            entries = {2 * lp.cells + t * len(lp.products) + g: -quantity}
            for row, slope in enumerate(slopes, 3 * lp.cells + t * len(slopes)):
                entries[row] = (1 - slope) * setup - slope * product["unit_time"] * quantity
                if t + 1 < len(periods):  # a lot that is released by t is not set up in t + 1
                    entries[row + len(slopes)] = (slope - 1) * setup
            column[j, t] = highs.getNumCol()
            cost = quantity * product["wip_cost"] + periods[t]["tie_cost"]
            highs.addCol(cost, 0, 1, len(entries), list(entries), list(entries.values()))
            highs.changeColIntegrality(column[j, t], highspy.HighsVarType.kInteger)
    for j, t in column:
        for implied in (j - 1, t), (j, t + 1):
            if implied in column:
                lp.add_row({column[implied]: 1.0, column[j, t]: -1.0})
    highs.setSolution(len(column), list(column.values()), [float(j < known[t]) for j, t in column])
    highs.setOptionValue("mip_max_nodes", MAX_NODES)
    highs.HandleUserInterrupt = True  # its calls back into Python let Ctrl-C through
    if not lp.run():
        return None
    values = highs.getSolution().col_value
    return fewest + np.bincount([t for (_, t), n in column.items() if values[n] > 0.5], minlength=len(periods))
