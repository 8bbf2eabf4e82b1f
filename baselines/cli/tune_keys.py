"""The keys of `tune`, which the tune and evaluate commands share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cfmrp_env import InputError
from cfmrp_env.support.checks import choice, flag

from ..catalog import PolicySpec, defaults_of, instantiated, locate
from ..tuning import PAPER_GRID, LeastStock
from ..tuning.automatic import Ranges, base_of, has_setting
from .common import Config, is_sweep, typed_keys, warn


class Asked(NamedTuple):
    """`fixed` are the settings that the command line gives, and `terms` the further arguments of `tune`."""

    ranges: Ranges
    fixed: list[str]
    terms: dict[str, Any]


def asked_of(config: Config, policy: PolicySpec) -> Asked:
    """A sweep holds planners of several kinds, so there a key that does not fit one is only named."""
    known, typed = list(defaults_of("default", "tune")), typed_keys()
    terms = {choice("a key of tune", key, known): value for key, value in (config.get("tune") or {}).items()}
    if not isinstance(grid := terms.pop("grid", {}), Mapping):
        raise InputError(f"tune.grid must map settings to lists of values, got {grid!r}")
    is_usual = {name: values == list(PAPER_GRID.get(name, ())) for name, values in grid.items()}
    ranges = {name: grid[name] for name in grid if f"tune.grid.{name}" in typed or not is_usual[name]}
    fixed = [name for name in policy.settings if any(f"{key}.".startswith(f"policy.{name}.") for key in typed)]
    policies = [policy, *filter(None, [base_of(policy)])]
    for name in (name for name in ranges if ranges[name] is not None):
        if name in fixed:
            raise InputError(f"give either tune.grid.{name} or policy.{name}, got both")
        if not any(has_setting(each, name) for each in policies):
            if not is_sweep():
                raise InputError(f"the policy {policy.name} has no setting {name!r} for tune.grid")
            warn(f"tune.grid.{name} has no effect on {policy.name}, which has no such setting")
    can_screen = any(hasattr(each.factory, "screened_by") for each in policies)
    if terms.get("screen") is not None and flag("screen", terms["screen"]) and not can_screen:
        warn(f"tune.screen has no effect on {policy.name}, which has no quicker stand-in, and runs all heats itself")
    terms["objective"] = _objective(terms.pop("service_level", None), terms.get("objective"))
    return Asked(ranges, fixed, terms)


def _objective(service_level: Any, objective: Any) -> Any:
    if service_level is None:
        return locate(objective, "tune.objective") if isinstance(objective, str) else instantiated(objective)
    if objective is not None:
        raise InputError("give either tune.service_level or tune.objective, got both")
    return LeastStock(service_level)
