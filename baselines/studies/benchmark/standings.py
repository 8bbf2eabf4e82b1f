"""What the stored results say: each row against the best tuned planner, and the verdict on the target."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...evaluation.statistics import HIGHER, LOWER, Estimate, estimate
from .records import Cell, Row
from .suite import LONG, SETTINGS, SUITE, UNSEEN, Case, cases

TARGET_CUT = 20.0  # percent
GRID_PLANNERS = {SUITE: ("mrp", "cf"), LONG: ("mrp", "cf"), UNSEEN: ("mrp", "cf_fifo")}
PER_ITEM_PLANNERS = ("mrp_per_item", "cf_per_item")
TWO_UPDATES = [number for number, setting in SETTINGS.items() if setting.beta]


class Verdict(NamedTuple):
    """`cut` is the mean over the two-update scenarios, in percent. The lists hold scenario numbers."""

    cut: Estimate
    wins: list[int]
    ties: list[int]
    losses: list[int]

    @property
    def is_met(self) -> bool:
        return self.cut.mean >= TARGET_CUT and not self.losses


@dataclass(frozen=True)
class Standings:
    rows: Mapping[str, Row]

    def cell(self, name: str, case: Case) -> Cell | None:
        return self.rows[name].cell(case) if name in self.rows else None

    def best(self, case: Case, among: Sequence[str] = ()) -> str | None:
        """The planner with the lowest mean on the test runs themselves, which favours the planners.

        It is None unless all have run. A long run keeps the planner that was best over 200 periods.
        """
        case = cases(SUITE)[case.number] if case.part == LONG else case
        cells = {name: self.cell(name, case) for name in among or GRID_PLANNERS[case.part]}
        means = {name: fmean(cell.costs) for name, cell in cells.items() if cell}
        return min(means, key=means.__getitem__) if len(means) == len(cells) else None

    def change(self, name: str, case: Case, among: Sequence[str] = ()) -> Estimate | None:
        """The row's paired difference from the best planner, in percent of that planner's mean."""
        cell, baseline = self.cell(name, case), self.cell(self.best(case, among) or "", case)
        if not (cell and baseline):
            return None
        return estimate(100 * np.subtract(cell.costs, baseline.costs) / fmean(baseline.costs))

    def verdict(self, name: str, among: Sequence[str] = ()) -> Verdict | None:
        """None unless the row and the planners have run all eight scenarios."""
        changes = {
            number: change for number, case in cases(SUITE).items() if (change := self.change(name, case, among))
        }
        if len(changes) < len(SETTINGS):
            return None
        change = mean_of(changes[number] for number in TWO_UPDATES)
        wins, losses = ([n for n, each in changes.items() if each.verdict == side] for side in (LOWER, HIGHER))
        return Verdict(change._replace(mean=-change.mean), wins, sorted(changes.keys() - {*wins, *losses}), losses)


def mean_of(estimates: Iterable[Estimate]) -> Estimate:
    """The mean of independent estimates."""
    means, half_widths, counts = zip(*estimates, strict=True)
    return Estimate(fmean(means), math.hypot(*half_widths) / len(means), sum(counts))
