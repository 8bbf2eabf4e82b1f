"""For a plant with a history: each item's safety stock and order period for a service level, and which planner."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from cfmrp_env import Item, Scenario, Shop
from cfmrp_env.mrp.rules import item_rules
from cfmrp_env.plant.formats.safe_output import plain_number

from ..catalog import PolicySpec
from ..evaluation.evaluating import evaluate
from ..evaluation.statistics import paired_difference
from .objectives import stock_cost
from .procedure import tune
from .split import split

PLANNERS = ("mrp", "cf_fifo")  # those that take both columns, and are quick enough to tune by item
GRID = {"safety_stock": (0.0, 0.5, 1.0, 1.5, 2.0, 3.0), "fop": (1, 2, 3)}
AS_IN_A_PLAN: dict[str, Any] = {"pull_in": True, "order_quantity": 0.0, "separate_past_due": False}
COLUMNS = ("item", "safety_stock", "fop")
CHOICE_RUNS = 200


class Advice(NamedTuple):
    """`shop` has the values in its items. `results` are of each planner and of "now", on what `sample` says."""

    planner: str
    shop: Shop
    service_level: float
    results: dict[str, pd.DataFrame]
    sample: str

    def rows(self) -> list[tuple[Any, ...]]:
        return [(item.name, plain_number(item.safety_stock), item.fop) for item in self.shop.items]

    def lines(self) -> Iterator[str]:
        yield f"For {100 * self.service_level:g}% of the orders on time, use policy={self.planner}. {self.sample}:"
        for name, table in self.results.items():
            label = "as the plant is now" if name == "now" else f"{name} with its values"
            costs = f"stock and setups {_effort(table):,.1f}, with lateness {table['total_cost'].mean():,.1f}"
            yield f"  {label:<24} {table['service_level'].mean():6.1%} on time; per period: {costs}"
        chosen, now = self.results[self.planner], self.results["now"]
        saving = paired_difference(now, chosen)
        size = f"{abs(saving.mean):,.1f} a period ({abs(saving.mean) / (now['total_cost'].mean() or 1):.0%})"
        yield f"With lateness, that saves {size}." if saving.mean >= 0 else f"With lateness, that costs {size} more."
        if chosen["service_level"].mean() < self.service_level:
            yield "These values miss the service level there."


def advise(now: PolicySpec, scenario: Scenario, service_level: float, warmup: int | None, **terms: Any) -> Advice:
    """The least cost of stock and setups that reaches the service level. The items' own values are tuned too.

    A history's first half is tuned on, and its second is the test. If that fails, all of it is tuned on.
    `terms` are arguments of `tune`.
    """

    def objective(table: pd.DataFrame) -> tuple[float, float]:
        service = table["service_level"]  # with a margin, since the search would pick a lucky draw
        return max(0.0, service_level - service.mean() + 2 * service.std(ddof=0) / len(table) ** 0.5), _effort(table)

    def run(policy: Any, shop: Shop, sample: Any, replications: int, **settings: Any) -> pd.DataFrame:
        shared = {key: terms[key] for key in ("workers", "store")} | {"warmup": sample.warmup, "seed": sample.seed}
        return evaluate(policy, replace(sample.scenario, shop=shop), replications=replications, **shared, **settings)

    free = replace(scenario.shop, items=[replace(item, safety_stock=None, fop=None) for item in scenario.shop.items])
    tuning, reporting = split(scenario, warmup, terms["tuning_seed"], terms["seed"])
    search: dict[str, Any] = terms | {
        "replications": 0,
        "method": "item",
        "grid": GRID,
        "widen": True,
        "objective": objective,
    }
    shops, scores, results = {}, {}, {}
    for name in PLANNERS:
        found = tune(name, replace(scenario, shop=free), warmup=warmup, **search, **AS_IN_A_PLAN).settings
        shops[name] = _with_values(free, found)
        scores[name] = objective(run(name, shops[name], tuning, CHOICE_RUNS, **AS_IN_A_PLAN))
        results[name] = run(name, shops[name], reporting, terms["replications"], **AS_IN_A_PLAN)
    as_planned = now.with_settings(pull_in=True) if now.settings.get("pull_in", False) is None else now
    results["now"] = run(as_planned, scenario.shop, reporting, terms["replications"])
    best = min(scores, key=scores.__getitem__)
    if not scenario.demand.length:
        return Advice(best, shops[best], service_level, results, "On other draws of the demand")
    if (reached := results[best]["service_level"].mean()) >= service_level:
        return Advice(best, shops[best], service_level, results, "On the history's second half, which was not tuned on")
    whole = replace(tuning.scenario, demand=scenario.demand.resampled(scenario.run_length))
    return advise(now, whole, service_level, None, **terms)._replace(
        sample=f"Values from the history's first half reached only {reached:.1%} in its second, so these are from all "
        "of it, and a different future may get less. On other draws from the history"
    )


def _with_values(shop: Shop, settings: dict[str, Any]) -> Shop:
    def filled(item: Item, units: float, fop: int) -> Item:
        if item.always_there or item.phantom:
            return item
        units = math.ceil(units - 1e-9) if item.in_pieces or units >= 100 else float(f"{units:.3g}")
        return replace(item, safety_stock=units, fop=None if item.order_quantity else fop)

    rules = item_rules(shop, settings["safety_stock"], settings["fop"])[["safety_stock", "fop"]].tolist()
    return replace(shop, items=[filled(item, *rule) for item, rule in zip(shop.items, rules, strict=True)])


def _effort(table: pd.DataFrame) -> float:
    return stock_cost(table) + float(table["setup_cost"].mean())
