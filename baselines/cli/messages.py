"""Errors of Hydra and of the system, each as one line that says what is allowed."""

import re
import sys
from contextlib import suppress
from typing import Any

import hydra
from hydra.errors import HydraException, OverrideParseException
from omegaconf import OmegaConf

from cfmrp_env import CfmrpError
from cfmrp_env.support.checks import nearest


def explain(error: BaseException, config_name: str | None = None) -> str:
    text = str(error)
    if isinstance(error, CfmrpError):
        return text
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if missing := re.search(r"Could not find '(.*)'\s+Available options in '(.*)':((?:\n\t.*)+)", text):
        group, option = missing[2], missing[1].removeprefix(f"{missing[2]}/")
        return f"{group} must be one of {', '.join(missing[3].split())}, got {option!r}"
    if isinstance(error, OverrideParseException):
        return f"cannot read {error.override!r}: write key=value, and put unusual text in quotes, as in \"key='a (b)'\""
    if swept := re.match(r"Ambiguous value for argument '(.*)'", text):
        return f"{swept[1]} has several values: add -m to sweep over them, or write a list as [a,b]"
    if config_name and (unknown := re.match(r"Could not override '([^']*)'", text)):
        with suppress(HydraException):
            return _unknown_key(unknown[1], config_name)
    details = re.compile(r"\s+(full_key|object_type|reference_type)|Config search path|\s+provider=")
    lines = [line.strip() for line in text.splitlines() if line.strip() and not details.match(line)]
    cause = f": {explain(error.__cause__)}" if error.__cause__ and len(lines) == 1 else ""
    return " ".join(lines) + cause


def _unknown_key(key: str, config_name: str) -> str:
    """Compose the command line's groups again, to list the keys that they have."""
    with hydra.initialize_config_module("cfmrp_conf", version_base="1.3"):
        groups = hydra.compose(config_name, return_hydra_config=True).hydra.runtime.choices
        chosen = dict(word.split("=", 1) for word in sys.argv[1:] if "=" in word and word.split("=")[0] in groups)
        if key in chosen:
            raise HydraException
        overrides = [f"{group}={options.split(',')[0]}" for group, options in chosen.items()]
        composed = hydra.compose(config_name, overrides, return_hydra_config=key.startswith("hydra"))
    node: Any = OmegaConf.to_container(composed)
    *path, name = key.split(".")
    known: list[str] = []
    while path and isinstance(node.get(path[0]), dict):
        known.append(path.pop(0))
        node = node[known[-1]]
    group = ".".join(known)
    if "," in chosen.get(group, ""):
        return f"{key} must be a key of each of {group}={chosen[group]}; sweep the others on their own"
    if group == "policy" and chosen.get(group) == "custom":
        return f"unknown key {key}: write +{key}=... to pass a setting to your own class"
    owner = f"{group}={chosen[group]}" if group in chosen else group or "the command"
    keys = [str(key) for key in node if key != "_target_"]
    return f"unknown key {key}{nearest(path[0] if path else name, keys)}: {owner} has {', '.join(keys) or 'no keys'}"
