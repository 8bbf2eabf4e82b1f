"""Tuning with no choices to make, for `run.tune` and the leaderboard."""

import inspect
import os
from collections.abc import Collection
from typing import Any

from cfmrp_env import Scenario

from ..catalog import PolicySpec, base_spec
from ..evaluation.fingerprint import result_key
from ..evaluation.job import Job
from ..evaluation.store import Store
from ..seeds import TUNING_SEED
from .procedure import search_space, tune
from .search import Settings

EXACT_ITEM_RUNS = 400  # items × replications in the last heat of an exact clearing-function planner


def is_tunable(policy: PolicySpec) -> bool:
    return bool(search_space(policy))


def tuned_settings(
    policy: PolicySpec,
    scenario: Scenario,
    fixed: Collection[str] = (),
    warmup: int | None = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
) -> Settings:
    """The best values for all that the policy can tune and that is not `fixed`. With a store, they are kept."""
    asked = {"policy": policy.factory, "settings": dict(policy.settings), "fixed": sorted(fixed)}
    key = store and result_key(Job(PolicySpec("tuning", tuned_settings, asked), scenario, warmup or -1, TUNING_SEED))
    if store and key and (kept := Store(store).load(key)):
        return kept[0]
    settings: Settings = {}
    has_base = "base_settings" in inspect.signature(policy.factory).parameters
    given = policy.settings.get("base_settings") or {}
    if has_base and (base := base_spec(policy.settings.get("base"), given)):
        own = tuned_settings(base, scenario, given, warmup, workers, store)
        settings["base_settings"] = {**given, **own} or None
    if search_space(policy).keys() - set(fixed):
        terms: dict[str, Any] = {name: value for name, value in policy.settings.items() if name in fixed}
        terms |= {"warmup": warmup, "workers": workers, "store": store, **screening(policy, scenario)}
        settings |= tune(policy.with_settings(**settings), scenario, replications=0, **terms).settings
    if store and key:
        Store(store).save(key, {0: settings})
    return settings


def screening(policy: PolicySpec, scenario: Scenario) -> dict[str, Any]:
    """The arguments of `tune` with which `cf_fifo` does most of the work of an exact planner."""
    if not getattr(policy.factory, "is_worth_screening", False):
        return {}
    runs = max(4, EXACT_ITEM_RUNS // len(scenario.shop.items))
    return {"screen": True, "tuning_replications": max(2, runs // 4), "final_replications": runs}
