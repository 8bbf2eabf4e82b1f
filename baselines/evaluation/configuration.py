"""From a config, as plain mappings, to the scenario and the policy that it describes."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from cfmrp_env import Forecasts, History, InputError, Scenario, Shop
from cfmrp_env.demand import Demand
from cfmrp_env.instances import PLANTS, SCENARIO_NAMES, SOLVED_NAMES, case_world, plant_world
from cfmrp_env.scenario import PAPER_SHOPS, as_scenario
from cfmrp_env.shop.dispatch import DISPATCH
from cfmrp_env.shop.parts import ITEM_CHECKS, MACHINE_CHECKS, Check
from cfmrp_env.support.checks import choice, flag, nearest

from ..catalog import PolicySpec, imported, instantiated, is_dotted, locate

if TYPE_CHECKING:
    from cfmrp_env.plant import Plant

Config = Mapping[str, Any]
Warn = Callable[[str], Any]

FORECAST_KEYS = ("alpha", "beta", "sigma", "updates_before_run", "season", "trend", "bias")
HISTORY_KEYS = ("block", "foresight")
TABLE_KEYS: tuple[str, ...] = ("period", "decimal", "date_order", "encoding", "today", "consume", "columns")
TABLE_KEYS += ("statuses", "workdays", "time_fence", "forecast_cv")
DEMAND_KEYS = (*FORECAST_KEYS, "partial_shipments", "history", *HISTORY_KEYS)
FLOOR_KEYS = ("setup_cv", "unit_time_cv", "lost_sale_cost", "lead_time_cv", "mtbf", "mttr", "dispatch")


def scenario_from(config: Config, warn: Warn = warnings.warn) -> Scenario:
    """The scenario of the `shop` and `demand` groups, with `run.periods` and `run.horizon` if they are there."""
    run, keys = config.get("run", {}), config.get("demand", {})
    if not (isinstance(keys, Mapping) and "_target_" in keys):
        check_keys("demand", config.get("demand"), DEMAND_KEYS)
    if (config.get("shop") or {}).get("name") in ("generator", "suite"):
        return _whole_scenario(config)
    plant = plant_from(config, warn)
    start = plant.snapshot() if flag("shop.use_open_orders", config["shop"].get("use_open_orders", False)) else None
    if plant.open_orders and not start:
        warn("the run does not use the plant's open_orders; shop.use_open_orders=true starts it from them")
    elif any(order.is_firm for order in plant.open_orders):
        warn("the run does not use the firm orders in open_orders: the policy plans its own")
    name = config["shop"]["name"]
    if "_target_" in keys:
        demand = _called("demand", keys, "partial_shipments")()
        if plant.orders:
            warn("the run does not use the plant's demand table, only the mean_demand that follows from it")
    else:
        demand = _own_demand(keys, name, warn) if name in PLANTS else _demand(keys, plant, warn)
    in_parts = keys.get("partial_shipments", False)
    return Scenario(plant.shop, demand, run.get("periods"), in_parts, run.get("horizon"), start)


def plant_from(config: Config, warn: Warn = warnings.warn) -> "Plant":
    """The plant of the `shop` group. PS1 and PS2 are plants without orders."""
    from cfmrp_env.plant import Plant, read_plant

    _import_modules(config)
    keys = config.get("shop") or {}
    if choice("shop.name", keys.get("name"), [*PAPER_SHOPS, *PLANTS, "file"]) in PLANTS:
        check_keys("shop", keys, ("name", *FLOOR_KEYS))
        plant = Plant(plant_world(keys["name"])[0])
    elif keys["name"] == "file":
        check_keys("shop", keys, ("name", "path", "use_open_orders", "early", *TABLE_KEYS, *FLOOR_KEYS))
        plant = read_plant(keys.get("path", ""), **{key: keys.get(key) for key in TABLE_KEYS})
    else:
        check_keys("shop", keys, ("name", "utilization", *FLOOR_KEYS))
        plant = Plant(PAPER_SHOPS[keys["name"]](keys.get("utilization", 0.9)))
    for warning in plant.warnings:
        warn(warning)
    return replace(plant, shop=_with_settings(plant.shop, keys))


def spec_from(config: Config) -> PolicySpec:
    """The policy of the `policy` group. `policy_name` holds the name of the group's option."""
    settings = dict(config.get("policy") or {})
    target = settings.pop("_target_", None)
    if not isinstance(target, str):
        raise InputError(f"policy._target_ must name a class or function, such as my_module.MyPolicy, got {target!r}")
    name = config.get("policy_name")
    return PolicySpec(target.rpartition(".")[2] if name in (None, "custom") else name, target, settings)


def check_keys(group: str, keys: Any, allowed: tuple[str, ...], required: bool = False) -> None:
    """Hydra lets `+key=` add any key and `~key` remove one, so a misspelt key would pass unseen."""
    if not isinstance(keys, Mapping):
        raise InputError(f"{group} must hold the keys {', '.join(allowed)}, got {keys!r}")
    for key in keys.keys() - set(allowed):
        raise InputError(f"unknown key {group}.{key}{nearest(str(key), allowed)}: {group} has {', '.join(allowed)}")
    for key in set(allowed) - keys.keys() if required else ():
        raise InputError(f"{group}.{key} must be given, and cannot be removed")


def _import_modules(config: Config) -> None:
    """Those that make rules known by name."""
    names = config.get("imports") or []
    for name in names if isinstance(names, list) else [names]:
        imported(name, "imports must name modules, such as [my_rules]")


def _whole_scenario(config: Config) -> Scenario:
    """A generator, or a case of the benchmark."""
    _import_modules(config)
    shop, keys, run = config["shop"], config["demand"], config.get("run", {})
    changes = [f"demand._target_={keys['_target_']}"] if "_target_" in keys else _changes(keys)
    for changed in changes:
        verb = "brings" if shop["name"] == "suite" else "draws"
        raise InputError(f"{changed} does not fit shop={shop['name']}, which {verb} its own demand")
    terms = {key: run[key] for key in ("periods", "horizon") if run.get(key) is not None}
    terms |= {"partial_shipments": keys["partial_shipments"]} if keys.get("partial_shipments") else {}
    if shop["name"] == "suite":
        check_keys("shop", shop, ("name", "case"), required=True)
        return Scenario(**case_world(choice("shop.case", shop["case"], [*SCENARIO_NAMES, *SOLVED_NAMES])) | terms)
    return replace(as_scenario(_called("shop", shop, "name", "a generator")), **terms)


def _called(group: str, keys: Config, own_key: str, *arguments: Any) -> Callable[..., Any]:
    """The group's `_target_` with its further keys. They must fit, along with the `arguments` that are to come."""
    target = locate(keys.get("_target_", ""), f"{group}._target_")
    settings = {key: instantiated(value) for key, value in keys.items() if key not in ("_target_", own_key)}
    try:
        inspect.signature(target).bind(*arguments, **settings)
    except TypeError as error:
        raise InputError(f"the keys of {group} do not fit {keys['_target_']}: {error}") from None
    return partial(target, **settings)


def _demand(keys: Config, plant: "Plant", warn: Warn) -> Demand:
    mode = choice("demand.history", keys.get("history", "auto"), ("auto", "replay", "resample", "fit", "ignore"))
    if mode == "auto":
        mode = "replay" if plant.orders else "ignore"
    if mode == "ignore":
        for changed in _changed(keys, HISTORY_KEYS, History):
            warn(f"{changed} has no effect: it needs a plant's demand table, replayed or resampled")
        for changed in _changed(keys, ("alpha", "beta"), Forecasts) if keys.get("sigma") is not None else ():
            warn(f"{changed} has no effect: demand.sigma replaces it")
        return Forecasts(**{key: keys[key] for key in FORECAST_KEYS if key in keys})
    if not plant.orders:
        raise InputError(f"demand.history={mode} needs shop=file with a demand table, and {plant.shop.name} has none")
    for changed in _changed(keys, FORECAST_KEYS, Forecasts):
        raise InputError(f"{changed} needs demand.history=ignore, because the demand comes from the plant's table")
    for changed in _changed(keys, ("block",), History) if mode != "resample" else ():
        warn(f"{changed} has no effect: it needs demand.history=resample")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        demand = plant.demand(mode, **{key: keys[key] for key in HISTORY_KEYS if key in keys})
    for warning in caught:
        warn(str(warning.message))
    return demand


def _own_demand(keys: Config, name: str, warn: Warn) -> Demand:
    if keys.get("history") == "ignore":
        return _demand(keys, plant_from({"shop": {"name": name}}), warn)
    for changed in _changes(keys):
        hint = "demand.history=ignore uses yours"
        raise InputError(f"{changed} does not fit shop={name}, which brings its own demand; {hint}")
    return plant_world(name)[1]


def _changes(keys: Config) -> list[str]:
    history = [f"demand.history={keys.get('history')}"] * (keys.get("history", "auto") != "auto")
    return [*_changed(keys, FORECAST_KEYS, Forecasts), *_changed(keys, HISTORY_KEYS, History), *history]


def _changed(keys: Config, names: tuple[str, ...], defaults: type) -> list[str]:
    return [f"demand.{key}={keys[key]}" for key in names if key in keys and keys[key] != getattr(defaults, key)]


def _with_settings(shop: Shop, keys: Config) -> Shop:
    machines, items = shop.machines, shop.items
    checks = MACHINE_CHECKS | {"dispatch": _dispatch_rule}
    for key in "mtbf", "mttr", "dispatch":
        machines = _with_column(machines, "machine", key, keys.get(key), checks[key])
    for key in "setup_cv", "unit_time_cv":
        items = _with_column(items, "item", key, keys.get(key), ITEM_CHECKS[key])
    for key, kind, applies in [
        ("lost_sale_cost", "item with a mean_demand", lambda item: item.mean_demand > 0),
        ("lead_time_cv", "item that is bought with a lead time", lambda item: item.is_bought),
    ]:
        if (setting := keys.get(key)) is not None and not isinstance(setting, Mapping):
            setting = {item.name: setting for item in items if applies(item)}
            if not setting:
                raise InputError(f"shop.{key} needs an {kind}, and {shop.name} has none")
        items = _with_column(items, "item", key, setting, ITEM_CHECKS[key])
    if keys.get("mtbf") is not None and keys.get("mttr") is None and not any(machine.mttr for machine in machines):
        raise InputError("shop.mtbf needs shop.mttr, the mean minutes of a repair")
    if keys.get("mttr") and not any(machine.mtbf for machine in machines):
        raise InputError("shop.mttr needs shop.mtbf, the mean busy minutes between breakdowns")
    return replace(shop, machines=machines, items=items)


def _dispatch_rule(key: str, name: Any) -> Any:
    return DISPATCH.find(key, locate(name, key) if is_dotted(name) else name)


def _with_column(rows: Any, kind: str, key: str, setting: Any, check: Check) -> Any:
    """Set a field of all rows, or of those that a mapping names."""
    if setting is None:
        return rows
    names = dict.fromkeys(row.name for row in rows)
    by_name = setting if isinstance(setting, Mapping) else dict.fromkeys(names, setting)
    values = {str(name): check(f"shop.{key}", value) for name, value in by_name.items()}
    for name in values.keys() - names.keys():
        raise InputError(f"shop.{key} names the unknown {kind} {name!r}{nearest(name, names)}")
    return [replace(row, **{key: values[row.name]}) if row.name in values else row for row in rows]
