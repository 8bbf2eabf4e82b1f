"""What acts in the shop, and what measures it."""

import importlib
from typing import TYPE_CHECKING, Any

from cfmrp_env.support.aliases import Aliases

if TYPE_CHECKING:
    from .evaluation.evaluating import evaluate
    from .evaluation.statistics import estimate, paired_difference
    from .exact import lower_bound
    from .explanation import Explanation
    from .release_plan import plan_releases
    from .studies.benchmark.published import SuiteCase, suite
    from .training.running import Trained, train
    from .tuning import tune

__all__ = [
    "Explanation",
    "SuiteCase",
    "Trained",
    "estimate",
    "evaluate",
    "lower_bound",
    "paired_difference",
    "plan_releases",
    "suite",
    "train",
    "tune",
]

# Importing a planner should not import what measures it.
_HOMES = {
    "Explanation": ".explanation",
    "SuiteCase": ".studies.benchmark.published",
    "Trained": ".training.running",
    "estimate": ".evaluation.statistics",
    "evaluate": ".evaluation.evaluating",
    "lower_bound": ".exact",
    "paired_difference": ".evaluation.statistics",
    "plan_releases": ".release_plan",
    "suite": ".studies.benchmark.published",
    "train": ".training.running",
    "tune": ".tuning",
}

_ALIASES = Aliases(__name__)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return _ALIASES.attribute(name)
    return getattr(importlib.import_module(_HOMES[name], __name__), name)
