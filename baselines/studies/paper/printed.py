"""The numbers that the paper prints, and the rule by which ours agree with them."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from ...evaluation.statistics import Estimate, estimate
from .results import select

REPRODUCED, NOT_REPRODUCED, CALIBRATED = "reproduced", "not reproduced", "calibrated"
INFERRED_DIVISOR = 360  # the printed costs fit if the cost of all measured periods was divided by this
PRINTED_REPLICATIONS = 10
TOLERANCE, WIDEST_GAP = 0.05, 0.5
QUANTITIES = {f"{kind}_cost": kind for kind in ("total", "inventory", "tardiness")}
QUANTITIES["lead_time_allowance"] = "allowance"

Values = tuple[float | None, ...]  # one for each of QUANTITIES
FIGURE_8: dict[int, Values] = {1: (390, 296, 94, None), 2: (468, 408, 60, None), 3: (613, 567, 46, None)}
FIGURE_10: dict[str, Values] = {"mrp": (563, None, None, None), "cf_ideal": (567, None, None, None)}
FIGURE_13: dict[str, Values] = {
    "cf_ideal": (355, 241, 114, 1.29),
    "cf_high": (355, 241, 114, 1.29),
    "cf_medium": (None, 259, None, 1.44),
    "cf_low": (478, 423, 55, 2.12),
}
FIGURE_14: dict[str, Values] = {
    "cf_ideal": (525, 427, 98, 1.18),
    "cf_high": (525, 427, 98, 1.18),
    "cf_medium": (529, 450, 79, 1.33),
    "cf_low": (660, 642, 18, 2.24),
}
FIGURE_15: dict[str, Values] = {
    "cf_ideal": (8330, 4818, 3511, 1.21),
    "cf_high": (8088, None, None, 1.21),
    "cf_low": (8502, 6955, 1547, 2.26),
}
FITTED = ("cf_high", "cf_medium", "cf_low")  # their middle slope was fitted to the printed allowances


class Number(NamedTuple):
    """A printed number beside ours. `target` is the printed number in our units."""

    case: str
    quantity: str
    printed: float
    target: float
    ours: Estimate
    is_fitted: bool = False

    @property
    def is_cost(self) -> bool:
        return self.quantity in ("total", "inventory", "tardiness")

    @property
    def gap(self) -> float:
        return self.ours.mean / self.target - 1

    @property
    def allowed(self) -> float:
        """How far a mean of the paper's ten replications may lie from ours by chance, within fixed limits."""
        by_chance = self.ours.half_width * math.sqrt(1 + self.ours.n / PRINTED_REPLICATIONS)
        return min(WIDEST_GAP, max(TOLERANCE, by_chance / self.target))

    @property
    def agrees(self) -> bool:
        return abs(self.gap) <= self.allowed

    @property
    def verdict(self) -> str:
        return NOT_REPRODUCED if not self.agrees else CALIBRATED if self.is_fitted else REPRODUCED


def numbers(table: pd.DataFrame) -> dict[int, list[Number]]:
    """By figure, for the studies that the table holds."""
    segments = select(table, study="segments", role="printed")
    figure_10 = select(table, study="ps1_two_updates", utilization=0.9, alpha=0.25, beta=0.25)
    found = {
        8: [*compared(select(table, study="curves", role="fop"), "fop", FIGURE_8)],
        10: [*compared(figure_10, "policy", FIGURE_10)],
        13: [*compared(select(segments, beta=0), "policy", FIGURE_13)],
        14: [*compared(select(segments, beta=0.5), "policy", FIGURE_14)],
        15: [*compared(select(table, study="setup_variance"), "policy", FIGURE_15)],
    }
    return {figure: rows for figure, rows in found.items() if rows}


def compared(table: pd.DataFrame, key: str, printed: dict[Any, Values]) -> Iterator[Number]:
    for value, values in printed.items():
        rows = select(table, **{key: value})
        case = f"FOP {value}" if key == "fop" else value
        for (measure, quantity), number in zip(QUANTITIES.items(), values, strict=True):
            if number is not None and len(rows):
                target = number * (cost_factor(rows) if measure.endswith("_cost") else 1)
                yield Number(case, quantity, number, target, estimate(rows[measure]), value in FITTED)


def cost_factor(rows: pd.DataFrame) -> float:
    return INFERRED_DIVISOR / float((rows["periods"] - rows["warmup"]).iloc[0])
