"""What the paper claims, each tested on the stored results."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ...evaluation.statistics import HIGHER, LOWER, NO_CLEAR_DIFFERENCE, Estimate, estimate, paired_difference, share_of
from .printed import CALIBRATED, NOT_REPRODUCED, REPRODUCED, TOLERANCE
from .results import CASE, chosen, rivals, select

ALLOWANCE = "lead_time_allowance"


class Claim(NamedTuple):
    figures: str
    text: str
    ours: str
    holds: bool
    is_fitted: bool = False

    @property
    def verdict(self) -> str:
        return NOT_REPRODUCED if not self.holds else CALIBRATED if self.is_fitted else REPRODUCED


def claims(table: pd.DataFrame) -> list[Claim]:
    tests = {
        "ps1_one_update": _ps1_one_update,
        "ps1_two_updates": _ps1_two_updates,
        "curves": _curves,
        "segments": _segments,
        "setup_variance": _setup_variance,
        "ps2_one_update": _ps2_one_update,
        "ps2_two_updates": _ps2_two_updates,
    }
    return [claim for study, test in tests.items() if len(rows := select(table, study=study)) for claim in test(rows)]


def _ps1_one_update(table: pd.DataFrame) -> Iterator[Claim]:
    yield Claim("4–6", "The CF planner is cheaper than MRP (α > 0)", *_cf_is(LOWER, table[table["alpha"] > 0]))
    yield Claim("4–6", "Both do best with SS 0 and FOP 1", *_settings(table, "safety_stock == 0 and fop == 1"))
    yield Claim("4–6", "MRP's best lead time is 1 or 2", *_settings(select(table, policy="mrp"), "lead_time <= 2"))


def _ps1_two_updates(table: pd.DataFrame) -> Iterator[Claim]:
    is_exception = table.eval("utilization == 0.9 and alpha == 0.25 and beta == 0.25")
    yield Claim("7, 9, 10", "The CF planner is cheaper, with one exception", *_cf_is(LOWER, table[~is_exception]))
    for mrp, cf in rivals(table[is_exception]):
        gap = share_of(paired_difference(cf, mrp), mrp["total_cost"].mean())
        text = "The exception: at 90 %, α 0.25 and β 0.25 they are level (CF +0.7 %)"
        yield Claim("10", text, f"CF {gap:+.1f} %", abs(gap.mean - 0.7) <= max(gap.half_width, 100 * TOLERANCE))
    lowest = min(_allowances(table))
    yield Claim("7, 9", "The CF planner's allowance is below 1 in places", f"lowest {lowest:.2f}", lowest.high < 1)
    if len(busy := select(table, utilization=0.9)):
        yield Claim("10", "At 90 % its allowance is above 1", *_allowances_within(busy, 1, float("inf")))
    if len(busy) and len(calmer := select(table, utilization=0.85)):
        savings = [_savings(rows) for rows in (calmer, busy)]
        ours = f"saving {estimate(savings[0]):.1f} % at 85 %, {estimate(savings[1]):.1f} % at 90 %"
        change = estimate(savings[1] - savings[0])
        text = "The CF planner's advantage shrinks from 85 % to 90 %"
        yield Claim("9, 10", text, f"{ours}; change {change:+.1f}", change.verdict == LOWER)


def _curves(table: pd.DataFrame) -> Iterator[Claim]:
    by_fop = [rows for _, rows in select(table, role="fop").groupby("fop")]
    best = min(by_fop, key=lambda rows: rows["total_cost"].mean())
    yield Claim("8", "The best settings are SS 0.6 and FOP 1", chosen(best), chosen(best) == "SS 0.6, FOP 1")
    curve = [rows for _, rows in select(table, role="safety_stock").groupby("safety_stock")]
    middle = select(table, role="safety_stock", safety_stock=0.6)
    ends = [paired_difference(rows, middle) for rows in (curve[0], curve[-1])]
    ours = f"against SS 0.6: {ends[0]:+.0f} at 0, {ends[1]:+.0f} at 1.2"
    yield Claim("8", "Cost is U-shaped in the safety stock", ours, all(end.verdict == HIGHER for end in ends))
    stock, late = (paired_difference(by_fop[-1], by_fop[0], kind) for kind in ("inventory_cost", "tardiness_cost"))
    ours = f"FOP 3 against 1: inventory {stock:+.0f}, tardiness {late:+.0f}"
    text = "A longer order period raises inventory and lowers tardiness"
    yield Claim("8", text, ours, (stock.verdict, late.verdict) == (HIGHER, LOWER))


def _segments(table: pd.DataFrame) -> Iterator[Claim]:
    for figure, beta, printed in ("13", 0, 478 / 355), ("14", 0.5, 660 / 525):
        rows = select(table, role="printed", beta=beta)
        ideal = select(rows, policy="cf_ideal")
        high, low = (paired_difference(select(rows, policy=name), ideal) for name in ("cf_high", "cf_low"))
        is_level = high.verdict == NO_CLEAR_DIFFERENCE
        yield Claim(figure, "`cf_high` costs the same as `cf_ideal`", f"{high:+.0f}", is_level, is_fitted=True)
        text = f"`cf_low` costs more than `cf_ideal` ({100 * (printed - 1):+.0f} %)"
        ours = f"{share_of(low, ideal['total_cost'].mean()):+.0f} %"
        yield Claim(figure, text, ours, low.verdict == HIGHER, is_fitted=True)
    tuned = select(table, role="tuned")
    ours = "; ".join(f"`{policy}` {chosen(rows)}" for policy, rows in tuned.groupby("policy", sort=False))
    holds = _settings(tuned, "safety_stock == 0 and fop == 2")[1]
    yield Claim("14", "All four functions do best with SS 0 and FOP 2", ours, holds)


def _setup_variance(table: pd.DataFrame) -> Iterator[Claim]:
    ideal = select(table, policy="cf_ideal")
    high, low = (paired_difference(select(table, policy=name), ideal) for name in ("cf_high", "cf_low"))
    ours = f"against `cf_ideal`: `cf_high` {high:+.0f}, `cf_low` {low:+.0f}"
    holds = (high.verdict, low.verdict) == (LOWER, HIGHER)
    yield Claim("15", "`cf_high` is cheapest, then `cf_ideal`, then `cf_low`", ours, holds, is_fitted=True)


def _ps2_one_update(table: pd.DataFrame) -> Iterator[Claim]:
    uncertain = table[table["alpha"] > 0]
    yield Claim("17–19", "MRP is cheaper (α > 0)", *_cf_is(HIGHER, uncertain))
    yield Claim("17–19", "The CF planner has the higher service level", *_cf_is(HIGHER, uncertain, "service_level"))
    yield Claim("17–19", "Its allowance is 1 to 1.1", *_allowances_within(table, 1, 1.1))
    yield Claim("17–19", "Both do best with SS 0 and FOP 1", *_settings(table, "safety_stock == 0 and fop == 1"))
    yield Claim("17–19", "MRP's best lead time is 1", *_settings(select(table, policy="mrp"), "lead_time == 1"))


def _ps2_two_updates(table: pd.DataFrame) -> Iterator[Claim]:
    yield from figure_21(table)
    yield Claim("20, 21", "MRP's best lead time is 1", *_settings(select(table, policy="mrp"), "lead_time == 1"))


def figure_21(table: pd.DataFrame) -> Iterator[Claim]:
    settings = _settings(select(table, policy="cf_ideal"), "0.2 <= safety_stock <= 0.6 and fop == 1")
    yield Claim("20, 21", "The CF planner is cheaper", *_cf_is(LOWER, table))
    yield Claim("20, 21", "It does best with SS 0.2 to 0.6 and FOP 1", *settings)
    yield Claim("20, 21", "Its allowance is 0.68 to 0.76", *_allowances_within(table, 0.68, 0.76))
    mrp = select(table, policy="mrp")
    runs = mrp.drop_duplicates(CASE)
    longer, periods = runs.loc[runs["beta"] > 0.05, "fop"] == 2, " or ".join(f"{n:g}" for n in sorted(set(runs["fop"])))
    holds = _settings(mrp, "(beta <= 0.05 and fop == 1) or (beta > 0.05 and fop == 2)")[1]
    ours = f"FOP {periods}; FOP 2 in {longer.sum()} of those {len(longer)}"
    yield Claim("20, 21", "MRP needs FOP 2 where β is above 0.05", ours, holds)
    least, most = mrp["safety_stock"].agg(["min", "max"])
    yield Claim("20, 21", "MRP needs SS 0.2 to 1.2", f"{least:g} to {most:g}", (least, most) == (0.2, 1.2))


def _cf_is(expected: str, table: pd.DataFrame, measure: str = "total_cost") -> tuple[str, bool]:
    """It holds if more than half the scenarios clearly agree, and none clearly disagrees."""
    verdicts = Counter(paired_difference(cf, mrp, measure).verdict for mrp, cf in rivals(table))
    ours = f"CF lower in {verdicts[LOWER]}, higher in {verdicts[HIGHER]}"
    ours += f", no clear difference in {verdicts[NO_CLEAR_DIFFERENCE]}"
    opposite = LOWER if expected == HIGHER else HIGHER
    return ours, 2 * verdicts[expected] > verdicts.total() and not verdicts[opposite]


def _settings(table: pd.DataFrame, condition: str) -> tuple[str, bool]:
    runs = table.drop_duplicates([*CASE, "policy"])
    met = runs.eval(condition)
    counts = met.groupby(runs["policy"], sort=False).agg(["sum", "size"]).itertuples()
    return ", ".join(f"`{policy}` in {count} of {size}" for policy, count, size in counts), bool(met.all())


def _allowances(table: pd.DataFrame) -> list[Estimate]:
    return [estimate(cf[ALLOWANCE]) for _, cf in rivals(table)]


def _allowances_within(table: pd.DataFrame, low: float, high: float) -> tuple[str, bool]:
    least, most = min(found := _allowances(table)), max(found)
    return f"{least:.2f} to {most:.2f}", low * (1 - TOLERANCE) <= least.mean and most.mean <= high * (1 + TOLERANCE)


def _savings(table: pd.DataFrame) -> pd.Series:
    """For each replication, the CF planner's saving as a percentage of MRP's mean cost, averaged over scenarios."""
    costs = [[rows.set_index("replication")["total_cost"] for rows in pair] for pair in rivals(table)]
    return pd.concat([100 * (mrp - cf) / mrp.mean() for mrp, cf in costs], axis=1).mean(axis=1)
