"""Classic MRP and the clearing-function planners. They differ in the release-date step alone."""

from .clearing.planner import ClearingFunctionPlanner, FifoPlanner
from .mrp import MrpPlanner, Planner
from .random import RandomPolicy

__all__ = ["ClearingFunctionPlanner", "FifoPlanner", "MrpPlanner", "Planner", "RandomPolicy"]
