"""Saying where a sweep's comparison is unfair."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

import yaml

from ..commands import command_line
from ..evaluation.configuration import Config
from .ranking import Ranking

AGENTS = ("cfmrp_baselines.agents.",)
PLANNERS = ("cfmrp_baselines.planners.",)


def untuned_notice(folder: Path, rankings: Iterable[Ranking], configs: Mapping[int, Config]) -> str | None:
    """A planner counts as tuned if `run.tune` or `tune.py` chose its settings, or the sweep tried several."""
    untuned: set[str] = set()
    for ranking in rankings:
        own = [configs[entry.number] for entry in ranking.entries if entry.number in configs]
        targets = [str(config["policy"].get("_target_")) for config in own]
        tried = Counter(config.get("policy_name") for config in own)
        for config, target in zip(own, targets, strict=True) if any(t.startswith(AGENTS) for t in targets) else ():
            name = config.get("policy_name")
            is_planner = target.startswith(PLANNERS) and name not in ("random", "tuned")
            if is_planner and tried[name] == 1 and not config["run"].get("tune"):
                untuned.add(str(name))
    if not untuned:
        return None
    words = [word for word in overrides_of(folder) if not word.startswith("run.tune=")]
    command = command_line(["python", "evaluate.py", "-m", *words, "run.tune=true"]) if words else "run.tune=true"
    names = ", ".join(sorted(untuned))
    return f"This sets an agent against untuned planners ({names}). For a fair comparison: {command}"


def overrides_of(folder: Path) -> list[str]:
    """The words of the command that made a sweep."""
    try:
        hydra = yaml.safe_load((folder / "multirun.yaml").read_bytes())["hydra"]
        sources = hydra.get("runtime", {}).get("config_sources") or ()
        own = [f"--config-dir={source['path']}" for source in sources if source["provider"] == "command-line"]
        return [*own, *map(str, hydra["overrides"]["task"])]
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return []
