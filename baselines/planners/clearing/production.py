"""With the releases fixed, the rest of the model is a small LP. Its matrix is built once per work centre."""

import highspy
import numpy as np

from .relaxation import Relaxation


class ProductionLp:
    """Columns: cumulative output X and backlog B by period and product, then extra capacity C by period.

    Rows: X never falls; X + B covers what is due; each segment of the clearing function.
    """

    def __init__(self, r: Relaxation) -> None:
        head = r.problem.head[0]
        self._products = products = r.problem.products[: head["products"]].copy()
        self._segments = r.problem.segments[head["machine"]]
        periods = len(r.problem.periods)
        self._cells = cells = periods * len(products)

        wip_saved = np.outer(np.arange(periods) < periods - 1, products["wip_cost"])
        backlog_cost = np.tile(products["holding_cost"] + products["backlog_cost"], periods)
        extra_cost = np.full(periods, head["extra_capacity_cost"])
        costs = np.concatenate([(products["holding_cost"] - wip_saved).ravel(), backlog_cost, extra_cost])

        self._highs = highs = highspy.Highs()
        for option, value in ("output_flag", False), ("threads", 1), ("presolve", "off"):
            highs.setOptionValue(option, value)
        highs.addVars(len(costs), np.zeros(len(costs)), np.full(len(costs), np.inf))
        highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
        output = np.arange(cells).reshape(periods, -1)
        for cell in range(cells):
            earlier = {cell - len(products): -1.0} if cell >= len(products) else {}
            self._add_row({cell: 1.0} | earlier)
        for cell in range(cells):
            self._add_row({cell: 1.0, cells + cell: 1.0})
        for t in range(periods):
            for slope in self._segments["slope"]:
                minutes = dict(zip(output[t], products["unit_time"], strict=True))
                earlier = dict(zip(output[t - 1], (slope - 1) * products["unit_time"], strict=True)) if t else {}
                self._add_row(minutes | earlier | {2 * cells + t: -1.0})
        self._rows = np.arange(highs.getNumRow(), dtype=np.int32)
        self._lower = np.where(self._rows < 2 * cells, 0.0, -np.inf)
        self._upper = np.full(len(self._rows), np.inf)

    def cost(self, r: Relaxation, cuts: np.ndarray) -> float:
        """The model's objective for a plan, or NaN if HiGHS finds no optimum."""
        highs, cells, products = self._highs, self._cells, self._products
        released, due = r.released[cuts, : len(products)], r.due[:, : len(products)]
        fixed = (r.problem.periods["fixed_load"] + np.diff(r.cuts["setups"][cuts], prepend=0.0))[:, None]
        load = r.cuts["minutes"][cuts, None] + fixed
        self._lower[cells : 2 * cells] = due.ravel()
        self._upper[2 * cells :] = (self._segments["slope"] * load + self._segments["intercept"] - fixed).ravel()
        highs.changeRowsBounds(len(self._rows), self._rows, self._lower, self._upper)
        highs.changeColsBounds(cells, self._rows[:cells], np.zeros(cells), released.ravel())
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return np.nan
        constant = (released @ products["wip_cost"] - due @ products["holding_cost"]).sum()
        return float(highs.getObjectiveValue() + constant + cuts @ r.problem.periods["tie_cost"])

    def _add_row(self, entries: dict[int, float]) -> None:
        self._highs.addRow(0.0, np.inf, len(entries), list(entries), list(entries.values()))
