"""Policies by name. The files in conf/policy are the one source of their defaults."""

import copy
import inspect
import pkgutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from omegaconf import MISSING, OmegaConf

from cfmrp_env import InputError, Scenario
from cfmrp_env.mrp.lot_rules import LOT_RULES
from cfmrp_env.support.checks import choice, nearest

from .policy import Policy


@dataclass(frozen=True)
class PolicySpec:
    """How to build a policy: `target` is a class or factory, or its dotted name, and `settings` are its arguments."""

    name: str
    target: str | Callable[..., Any]
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def factory(self) -> Callable[..., Any]:
        return locate(self.target) if isinstance(self.target, str) else self.target

    @property
    def resolved(self) -> "PolicySpec":
        return replace(self, settings=with_code(self.settings, self.factory))

    def with_settings(self, **settings: Any) -> "PolicySpec":
        return replace(self, settings={**self.settings, **settings})

    def build(self, scenario: Scenario, failure_folder: Path | None = None) -> Policy:
        """Call the target with `shop` and the settings.

        A target with a `demand` parameter also gets the demand model. It never gets a history, which holds the
        future. One with a `world` parameter gets a scenario to draw futures from: a replay is shuffled in it.
        """
        factory, scenario = self.factory, scenario.of_run(0, 0)
        signature = inspect.signature(factory)
        demand = None if scenario.demand.is_recorded else scenario.demand
        offered: dict[str, Any] = {"demand": demand, "failure_folder": failure_folder}
        if "world" in signature.parameters:
            offered["world"] = without_future(scenario)
        arguments = {key: value for key, value in offered.items() if key in signature.parameters}
        for key, value in self.resolved.settings.items():
            if isinstance(value, str) and value == MISSING:
                raise InputError(f"policy.{key} must be given for the policy {self.name}")
            arguments[key] = instantiated(value)
        try:
            signature.bind(shop=scenario.shop, **arguments)
        except TypeError as error:
            raise InputError(f"the policy {self.name} must take `shop` and its settings, but: {error}") from None
        try:
            return factory(shop=scenario.shop, **arguments)
        except TypeError as error:  # a target that passes its settings on
            for key in self.settings:
                if f"unexpected keyword argument {key!r}" in str(error):
                    raise InputError(f"the policy {self.name} has no setting {key!r}") from None
            raise


def policy_names(group: str = "policy") -> list[str]:
    files = (resources.files("cfmrp_conf") / group).iterdir()
    return sorted(file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml"))


def policy_spec(name: str, /, **settings: Any) -> PolicySpec:
    """The policy of conf/policy/NAME.yaml, with `settings` in place of its defaults.

    >>> policy_spec("mrp", fop=2).settings["fop"]
    2
    """
    defaults = defaults_of(name)
    target = defaults.pop("_target_")
    for key in settings.keys() - defaults.keys():
        if target == MISSING or key not in inspect.signature(locate(target)).parameters:
            raise InputError(f"the policy {name} has no setting {key!r}{nearest(key, defaults)}")
    return PolicySpec(name, target, defaults | settings)


def defaults_of(name: str, group: str = "policy") -> dict[str, Any]:
    """The keys of conf/GROUP/NAME.yaml."""
    return copy.deepcopy(_defaults(name, group))


def changed_settings(name: Any, policy: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a config's `policy` keys that differ from its defaults. For a policy that is not ours, all of them."""
    ours = [_defaults(each, "policy") for each in (name, "cf_ideal", *policy_names()) if each in policy_names()]
    usual = next((keys for keys in ours if keys["_target_"] == policy.get("_target_")), {})
    changed = {key: value for key, value in policy.items() if key != "_target_" and value != usual.get(key)}
    # In a simulation, an option that is left open is off.
    return {key: value for key, value in changed.items() if not (value is False and usual.get(key, 0) is None)}


def base_spec(base: Any, settings: Mapping[str, Any]) -> PolicySpec | None:
    """For a policy's name, its class or that class's dotted name."""
    base = locate(base, "base") if is_dotted(base) else base
    if isinstance(base, str):
        return policy_spec(base, **settings)
    return PolicySpec(base.__name__, base, settings) if isinstance(base, type) else None


def locate(target: str, key: str = "_target_") -> Callable[..., Any]:
    """The class or function with this dotted name. Its module may lie in the current folder."""
    if target == MISSING:
        raise InputError("policy._target_ must name a class or function, such as my_module.MyPolicy")
    if not callable(found := imported(target, rule := f"{key} must name a class or function")):
        raise InputError(f"{rule}, got {target!r}, a {type(found).__name__}")
    return found


def imported(name: Any, rule: str) -> Any:
    """The module with this dotted name, or the thing in it."""
    if str(name).partition(".")[0] != __package__ and (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    try:
        return pkgutil.resolve_name(str(name))
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(f"{rule}, got {name!r}: {error}") from None


def is_dotted(name: Any) -> bool:
    return isinstance(name, str) and "." in name and all(map(str.isidentifier, name.split(".")))


def with_code(settings: Mapping[str, Any], factory: Any = None) -> dict[str, Any]:
    """With the code in place of each setting that names some, so that a store and other processes get that code.

    Those are `lot_rule`, `base`, and the factory's `code_settings`.
    """

    def found(key: str, value: Any) -> Any:
        if key in getattr(factory, "code_settings", ()) and isinstance(value, str):
            return locate(value, key)
        if key == "base" and "base_settings" in settings and is_dotted(value):
            return locate(value, key)
        if key == "lot_rule" and is_dotted(value):
            return LOT_RULES.find(key, locate(value, key))
        if key == "lot_rule" and type(value) is str:
            return LOT_RULES.rules.get(value, value)
        if key == "base_settings" and type(value) is dict:
            base = settings.get("base")
            spec = base_spec(base, {}) if base in policy_names() or isinstance(base, type) or is_dotted(base) else None
            return with_code(value, spec and spec.factory)
        return with_code(value) if type(value) is dict and key == "mrp" else value

    return {key: found(key, value) for key, value in settings.items()}


@cache
def _defaults(name: str, group: str) -> dict[str, Any]:
    file = resources.files("cfmrp_conf") / group / f"{choice(group, name, policy_names(group))}.yaml"
    own: Any = OmegaConf.to_container(OmegaConf.create(file.read_text(encoding="utf-8")))
    bases = [_defaults(base, group) for base in own.pop("defaults", []) if base != "_self_"]
    return {key: value for part in (*bases, own) for key, value in part.items()}


def without_future(scenario: Scenario) -> Scenario:
    return replace(scenario, demand=scenario.demand.without_future())


def instantiated(setting: Any) -> Any:
    """A setting may have a `_target_` of its own, as anywhere in Hydra."""
    if not (isinstance(setting, Mapping) and "_target_" in setting):
        return setting
    from hydra.utils import instantiate

    locate(setting["_target_"])
    return instantiate(setting, _convert_="all")
