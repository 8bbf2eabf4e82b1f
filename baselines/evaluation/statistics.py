"""Intervals, paired differences and tail measures over replications."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfmrp_env import InputError
from cfmrp_env.support.checks import MAX_REPLICATIONS, number, whole

if TYPE_CHECKING:
    import pandas as pd

CONFIDENCE = 0.95
RUNAWAY = 10
LOWER, HIGHER, NO_CLEAR_DIFFERENCE = "lower", "higher", "no clear difference"


class Estimate(NamedTuple):
    """A mean over `n` replications and the half-width of its 95 % Student interval, which is NaN below two."""

    mean: float
    half_width: float
    n: int

    @property
    def low(self) -> float:
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        return self.mean + self.half_width

    @property
    def verdict(self) -> str:
        """For a difference: "lower" or "higher" if the interval leaves out zero, else "no clear difference"."""
        return LOWER if self.high < 0 else HIGHER if self.low > 0 else NO_CLEAR_DIFFERENCE

    def __format__(self, spec: str) -> str:
        spec = spec or ".1f"
        if math.isnan(self.mean):
            return "–"
        spread = "" if math.isnan(self.half_width) else f" ± {self.half_width:{spec.lstrip('+')}}"
        return f"{self.mean:{spec}}{spread}"

    def __str__(self) -> str:
        return format(self)


def estimate(values: ArrayLike) -> Estimate:
    """The mean with its interval. NaN, such as the allowance of a run that released nothing, is left out."""
    from scipy.special import stdtrit

    sample = _sample(values)
    n = len(sample)
    if n < 2:
        return Estimate(float(sample[0]) if n else math.nan, math.nan, n)
    half_width = stdtrit(n - 1, (1 + CONFIDENCE) / 2) * sample.std(ddof=1) / math.sqrt(n)
    return Estimate(float(sample.mean()), float(half_width), n)


def estimate_over_seeds(values: ArrayLike, *seed_means: ArrayLike) -> Estimate:
    """For a method that was trained on several seeds: its interval counts their spread too.

    `values` has each replication's mean over the seeds. `seed_means` has, for each trained method in them, each
    seed's mean over the replications. The squares of their half-widths add up, which errs on the wide side.

    >>> print(estimate_over_seeds([19.9, 20.1], [10, 20, 30]))
    20.0 ± 24.9
    """
    plain, seeds = estimate(values), [estimate(means) for means in seed_means]
    return plain._replace(half_width=math.hypot(plain.half_width, *(each.half_width for each in seeds if each.n > 1)))


def paired_difference(results: "pd.DataFrame", baseline: "pd.DataFrame", measure: str = "total_cost") -> Estimate:
    """`results` minus `baseline`, over the replications that both hold, and so on the same demand."""
    keys = [key for key in ("seed", "replication") if key in results and key in baseline]
    for table in results, baseline:
        if "replication" not in table or measure not in table:
            raise InputError(f"a paired difference needs the columns replication and {measure}, got {list(table)}")
        if table.duplicated(keys).any():
            raise InputError("a paired difference needs one row per replication; select one configuration first")
    pairs = results[[*keys, measure]].merge(baseline[[*keys, measure]], on=keys)
    if pairs.empty:
        raise InputError("a paired difference needs results of the same seed and replications, but these share none")
    return estimate(pairs[f"{measure}_x"] - pairs[f"{measure}_y"])


def share_of(difference: Estimate, cost: float) -> Estimate:
    """In per cent."""
    return Estimate(100 * difference.mean / cost, 100 * difference.half_width / cost, difference.n)


def median(values: ArrayLike) -> float:
    sample = _sample(values)
    return float(np.median(sample)) if len(sample) else math.nan


def worst_tenth(values: ArrayLike) -> float:
    """The mean of the highest tenth of the values, rounded up to a whole number of them."""
    sample = np.sort(_sample(values))
    return float(sample[-math.ceil(len(sample) / 10) :].mean()) if len(sample) else math.nan


def backlog_grows(results: "pd.DataFrame") -> bool:
    """Whether the backlog keeps growing, so that the mean cost depends on the run length.

    `tardiness_rise` is how far a line through the periods' tardiness costs climbs over the measured periods. The flag
    needs a rise above the mean total cost in the median replication, or a mean rise above a quarter of that cost. The
    mean rise must be clearly positive, or else come from replications that ran away: they cost RUNAWAY times what the
    cheapest quarter does, and rose by more than their cost. In a stable shop, rises and falls cancel out.
    """
    rise, cost = estimate(results["tardiness_rise"]), estimate(results["total_cost"]).mean
    costs, rises = results["total_cost"], results["tardiness_rise"]
    ran_away = ((rises > costs) & (costs > RUNAWAY * costs.quantile(0.25))).any()
    return bool(median(rises) > cost or (rise.mean > cost / 4 and (rise.low > 0 or ran_away)))


def replicate_until(
    run: Callable[[int], "pd.DataFrame"],
    precision: float,
    replications: int = 10,
    max_replications: int = 1_000,
    measure: str = "total_cost",
) -> "pd.DataFrame":
    """Call `run(n)`, which gives the first n replications, with growing n until the interval is narrow enough.

    That is a half-width of at most `precision` times the mean. At `max_replications` it stops in any case.
    """
    precision = number("precision", precision, high=1, strict=True)
    n = max(2, whole("replications", replications, 1, MAX_REPLICATIONS))
    most = whole("max_replications", max_replications, n, MAX_REPLICATIONS)
    while not is_precise(results := run(n), precision, measure) and n < most:
        # Doubling looks at the interval only a few times, and each look is a chance to stop on a lucky sample.
        n = min(2 * n, most)
    return results


def is_precise(results: "pd.DataFrame", precision: float, measure: str = "total_cost") -> bool:
    mean, half_width, _ = estimate(results[measure])
    return half_width <= precision * abs(mean)


def _sample(values: ArrayLike) -> np.ndarray:
    sample = np.asarray(values, dtype=float).ravel()
    return sample[~np.isnan(sample)]
