"""How the leaderboard calls `tune` for each of its planners."""

from pathlib import Path
from typing import Any

from cfmrp_env import Scenario

from ...catalog import policy_spec
from ...tuning import Tuning, tune
from ...tuning.automatic import screening
from .measuring import Entry

THREE_SEGMENTS = ("cf_high", "cf_medium", "cf_low")
RULE_TRIALS, FIFO_TRIALS = 600, 100  # per level, and again per item
FIFO_ITEM_RUNS = 72  # items × replications in the first heat


def tuned(name: str, scenario: Scenario, per_item: bool, store: Path | None, workers: int | None) -> Entry:
    terms: dict[str, Any] = {"replications": 0, "workers": workers}
    if name == "cf":
        return _clearing_function(scenario, terms | {"store": store})
    is_slow = getattr(policy_spec(name).factory, "is_slow", False)
    if per_item:
        terms |= {"method": "item", "trials": FIFO_TRIALS if name == "cf_fifo" else RULE_TRIALS}
    if name == "cf_fifo":
        terms["tuning_replications"] = max(2, FIFO_ITEM_RUNS // len(scenario.shop.items))
    # A rule's replication takes less time than its file in the store would.
    tuning = tune(name, scenario, store=store if is_slow or name == "cf_fifo" else None, **terms)
    return _entry(name, tuning.settings, [tuning])._replace(is_slow=is_slow)


def _clearing_function(scenario: Scenario, terms: dict[str, Any]) -> Entry:
    """`cf_ideal`, and then the paper's other three functions round its best safety stock."""
    terms |= screening(policy_spec("cf_ideal"), scenario)
    ideal = tune("cf_ideal", scenario, **terms)
    others, level = dict(ideal.settings), ideal.settings["safety_stock"]
    functions = {name: policy_spec(name).settings["segments"] for name in ("cf_ideal", *THREE_SEGMENTS)}
    levels = sorted({round(max(0.0, level + change), 6) for change in (-0.4, -0.2, 0.0, 0.2)})
    del others["safety_stock"]
    best = tune(
        "cf_ideal", scenario, grid={"safety_stock": levels, "segments": [*functions.values()]}, **terms, **others
    )
    name = next(name for name, segments in functions.items() if segments == best.settings["segments"])
    return _entry(name, ideal.settings | {"safety_stock": best.settings["safety_stock"]}, [ideal, best])


def _entry(name: str, settings: dict[str, Any], tunings: list[Tuning]) -> Entry:
    return Entry(policy_spec(name, **settings), settings, [{"periods": sum(each.periods for each in tunings)}])
