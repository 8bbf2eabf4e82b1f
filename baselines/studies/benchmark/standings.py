"""What the stored results say: each row against the best tuned planner, the optimum and the bound."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...evaluation.statistics import HIGHER, LOWER, Estimate, estimate
from .records import Cell, Row
from .rows import PLANNER, ROWS
from .suite import Case

PLANNERS = tuple(name for name, kind in ROWS.items() if kind.group == PLANNER)
PAPER_PLANNERS = ("mrp", "cf", "cf_fifo")

SURPRISE, LEAST_SHORTFALL = 2.0, 1.0  # in half-widths of the 95 % interval, since a row has many cases; in percent


class Verdict(NamedTuple):
    """`change` is the mean over the cases, in percent. The lists hold their numbers."""

    change: Estimate
    wins: list[int]
    ties: list[int]
    losses: list[int]


@dataclass(frozen=True)
class Standings:
    rows: Mapping[str, Row]

    def cell(self, name: str, case: Case) -> Cell | None:
        return self.rows[name].cell(case) if name in self.rows else None

    def best(self, case: Case, among: Sequence[str] = PLANNERS) -> str | None:
        """The planner that is cheapest on the test runs themselves, which favours the planners."""
        best = None
        for name in among:
            if self.cell(name, case) and (best is None or self._paired(name, best, case).mean < 0):
                best = name
        return best

    def change(self, name: str, case: Case, among: Sequence[str] = PLANNERS) -> Estimate | None:
        """The row's difference from the best planner, in percent of that planner's mean."""
        best = self.best(case, among)
        return self._paired(name, best, case) if best and self.cell(name, case) else None

    def verdict(self, name: str, cases: Iterable[Case], among: Sequence[str] = PLANNERS) -> Verdict | None:
        """None unless the row and a planner have run all cases."""
        found = {case.number: self.change(name, case, among) for case in cases}
        changes = {number: change for number, change in found.items() if change}
        if len(changes) < len(found):
            return None
        wins, losses = ([n for n, each in changes.items() if each.verdict == side] for side in (LOWER, HIGHER))
        return Verdict(mean_of(changes.values()), wins, sorted(changes.keys() - {*wins, *losses}), losses)

    def gap(self, name: str, case: Case) -> Estimate | None:
        """From the optimal policy on the same demand, in percent."""
        return self.change(name, case, ["optimal"])

    def repeats(self, name: str, cases: Iterable[Case]) -> bool | None:
        """Whether fresh seeds bear the row out, in each case and on average. None if it has not run on any."""
        found = [shortfall for case in cases if (shortfall := shortfall_of(self.cell(name, case)))]
        return not any(map(is_suspect, (*found, mean_of(found)))) if found else None

    def times_bound(self, name: str, cases: Iterable[Case]) -> float | None:
        """The geometric mean of the row's cost over the bound."""
        ratios = []
        for case in cases:
            own, bound = self.change(name, case), self.cell("bound", case)
            best = self.cell(self.best(case) or "", case)
            if not (own and best and bound and fmean(bound.costs) > 0):
                return None
            cost = fmean(bound.costs) if name == "bound" else fmean(best.costs) * (1 + own.mean / 100)
            ratios.append(cost / fmean(bound.costs))
        return math.exp(fmean(map(math.log, ratios)))

    def _paired(self, name: str, other: str, case: Case) -> Estimate:
        """Over the replications that both have run."""
        own, theirs = (self.rows[each].cells[case.name].costs for each in (name, other))
        count = min(len(own), len(theirs))
        return estimate(100 * np.subtract(own[:count], theirs[:count]) / fmean(theirs[:count]))


def mean_of(estimates: Iterable[Estimate]) -> Estimate:
    """The mean of independent estimates."""
    means, half_widths, counts = zip(*estimates, strict=True)
    return Estimate(fmean(means), math.hypot(*half_widths) / len(means), sum(counts))


def shortfall_of(cell: Cell | None) -> Estimate | None:
    return Estimate(*cell.fresh["shortfall"]) if cell and cell.fresh else None


def is_suspect(shortfall: Estimate | None) -> bool:
    return bool(shortfall and shortfall.mean > max(SURPRISE * shortfall.half_width, LEAST_SHORTFALL))
