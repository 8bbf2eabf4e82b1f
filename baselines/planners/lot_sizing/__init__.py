"""Multi-level capacitated lot sizing, on a rolling horizon."""

from .planner import LotSizingPlanner
