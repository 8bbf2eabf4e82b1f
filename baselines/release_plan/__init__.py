"""One plan from today's stock, open orders and forecast. The guide is docs/own-plant.md."""

from .asking import Promise
from .findings import Finding
from .release_plan import ReleasePlan, plan_releases

__all__ = ["Finding", "Promise", "ReleasePlan", "plan_releases"]
