"""The values that our configs compute, such as ${cfmrp.folder:outputs}."""

import hashlib
import itertools
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from cfmrp_env.scenario import PAPER_SHOPS

from ..training import DEFAULT_BETA


def register_resolvers() -> None:
    register = partial(OmegaConf.register_new_resolver, replace=True)
    register("installed", lambda path: str(Path(__file__).parents[1] / path))
    register("cfmrp.folder", _new_folder, use_cache=True)
    register("cfmrp.beta", _training_beta)
    register("cfmrp.run_name", _run_name)
    register("cfmrp.sweep_name", _sweep_name, use_cache=True)


def decides_outcome(override: str) -> bool:
    return not override.startswith(("workers=", "store=", "hydra/launcher=", "hydra.launcher."))


def _new_folder(parent: str, name: str | None = None) -> str:
    """PARENT/NAME, or else PARENT/DATE/TIME. Making it claims it, so runs of the same second get TIME-2 and so on."""
    if name:
        return f"{parent}/{name}"
    stamp, suffixes = time.strftime("%Y-%m-%d/%H-%M-%S"), (f"-{n}" * (n > 1) for n in itertools.count(1))
    while True:
        with suppress(FileExistsError):
            Path(folder := f"{parent}/{stamp}{next(suffixes)}").mkdir(parents=True)
            return folder


def _training_beta(shop: str, sigma: Any) -> float:
    return DEFAULT_BETA if shop in PAPER_SHOPS and sigma is None else 0.0


def _run_name(agent: str, overrides: list[str]) -> str:
    """The same command gets the same folder, in whatever order its words come."""
    words = sorted(word for word in overrides if decides_outcome(word) and not word.startswith("agent="))
    return f"{agent}-{_short_hash(words)}" if words else agent


def _sweep_name() -> str:
    """Here the order counts, since it numbers the jobs."""
    return f"sweep-{_short_hash([word for word in sys.argv[1:] if '=' in word and decides_outcome(word)])}"


def _short_hash(words: list[str]) -> str:
    return hashlib.sha256(repr(words).encode()).hexdigest()[:8]
