"""Tuning any policy on the same terms, for `run.tune`, training's baselines and the leaderboard."""

import inspect
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from cfmrp_env import Scenario

from ..catalog import PolicySpec, base_spec
from ..evaluation.fingerprint import is_all_known, result_key
from ..evaluation.job import Job
from ..evaluation.store import Store
from ..seeds import TUNING_SEED
from .procedure import search_space, tune
from .search import Settings

EXACT_ITEM_RUNS = 400  # items × replications in the last heat of an exact clearing-function planner

Ranges = Mapping[str, Sequence[Any] | None]  # in place of a policy's own; None leaves a setting as it is


def is_tunable(policy: PolicySpec) -> bool:
    return bool(search_space(policy))


def tuned_settings(
    policy: PolicySpec,
    scenario: Scenario,
    fixed: Collection[str] = (),
    warmup: int | None = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    ranges: Ranges | None = None,
    **terms: Any,
) -> Settings:
    """The best values for all that the policy and its base can tune and that is not `fixed`. A store keeps them.

    `terms` are further arguments of `tune`. By default it screens where that is worth it.
    """
    ranges = ranges or {}
    asked = {"policy": policy.factory, "settings": policy.resolved.settings, "fixed": sorted(fixed)}
    spec = PolicySpec("tuning", tuned_settings, asked | {"ranges": ranges, "terms": terms})
    job = Job(spec, scenario, -1 if warmup is None else warmup, TUNING_SEED)
    key = store and is_all_known(job) and result_key(job)
    if store and key and (kept := Store(store).load(key)):
        return kept[0]
    settings: Settings = {}
    if base := base_of(policy):
        given = policy.settings.get("base_settings") or {}
        own = tuned_settings(base, scenario, given, warmup, workers, store, ranges, **terms)
        settings["base_settings"] = {**given, **own} or None
        terms = terms | {"method": "grid"}  # it has no settings for each item itself
    if arguments := search_arguments(policy, ranges, fixed, **terms):
        usual = screening(policy, scenario) if terms.get("screen") is not False else {}
        arguments |= {"warmup": warmup, "workers": workers, "store": store, "replications": 0}
        arguments["seed"] = int(not terms.get("tuning_seed", TUNING_SEED))  # unused, but it must be another
        settings |= tune(policy.with_settings(**settings), scenario, **usual | arguments).settings
    if store and key:
        Store(store).save(key, {0: settings})
    return settings


def search_arguments(policy: PolicySpec, ranges: Ranges, fixed: Collection[str], **terms: Any) -> dict[str, Any]:
    """The arguments of `tune` for those `ranges` and `terms` that apply to a policy. None are left without a grid."""
    own = {name: values for name, values in ranges.items() if has_setting(policy, name)}
    grid = {**search_space(policy), **own}
    grid = {name: values for name, values in grid.items() if values is not None and name not in fixed}
    if not grid:
        return {}
    options = getattr(policy.factory, "search_options", {})
    left_alone = [name for name in options if name in fixed or own.get(name, ()) is None]
    arguments = {"grid": grid, "widen": not any(own.values())}
    arguments |= {name: value for name, value in terms.items() if value is not None}
    if not hasattr(policy.factory, "screened_by"):
        arguments.pop("screen", None)
    return arguments | {name: policy.settings.get(name, options[name][0]) for name in left_alone}


def base_of(policy: PolicySpec) -> PolicySpec | None:
    if "base_settings" not in inspect.signature(policy.factory).parameters:
        return None
    return base_spec(policy.settings.get("base"), policy.settings.get("base_settings") or {})


def has_setting(policy: PolicySpec, name: str) -> bool:
    return name in policy.settings or name in inspect.signature(policy.factory).parameters


def screening(policy: PolicySpec, scenario: Scenario) -> dict[str, Any]:
    """The arguments of `tune` with which `cf_fifo` does most of the work of an exact planner."""
    if not getattr(policy.factory, "is_worth_screening", False) or policy.settings.get("model"):
        return {}
    runs = max(4, EXACT_ITEM_RUNS // len(scenario.shop.items))
    return {"screen": True, "tuning_replications": max(2, runs // 4), "final_replications": runs}
