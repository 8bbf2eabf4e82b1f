"""What acts in the shop, and what measures it."""

import importlib
from typing import TYPE_CHECKING, Any

from cfmrp_env.aliases import keep_importable

if TYPE_CHECKING:
    from .bounds import lower_bound
    from .evaluation.evaluating import evaluate
    from .evaluation.statistics import estimate, paired_difference
    from .release_plan import plan_releases
    from .tuning import tune

__all__ = ["estimate", "evaluate", "lower_bound", "paired_difference", "plan_releases", "tune"]

# Importing a planner should not import what measures it.
_HOMES = {
    "estimate": ".evaluation.statistics",
    "evaluate": ".evaluation.evaluating",
    "lower_bound": ".bounds",
    "paired_difference": ".evaluation.statistics",
    "plan_releases": ".release_plan",
    "tune": ".tuning",
}
_EVALUATION = "configuration", "fingerprint", "job", "parallel", "processes", "results", "statistics", "store"

keep_importable(
    __name__,
    {
        "agents.random_shops": "cfmrp_env",
        "replication": ".evaluation.replication",
        **{f"studies.{name}": f".evaluation.{name}" for name in _EVALUATION},
        "studies.cost_plot": ".reports.cost_plot",
        "studies.evaluation": ".evaluation.evaluating",
        "studies.planning": ".release_plan",
        "studies.planning.schedule": ".release_plan.run",
        "studies.planning.sheets": "cfmrp_env.plant.formats.sheets",
        "studies.planning.template": "cfmrp_env.plant.writing",
        "studies.report": ".reports",
        "studies.training": ".training",
        "studies.tuning": ".tuning",
    },
)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)
