"""Choosing a policy's settings on some demand, and measuring the choice on other demand."""

from .objectives import LeastStock
from .procedure import Tuning, tune
from .search import PAPER_GRID

__all__ = ["PAPER_GRID", "LeastStock", "Tuning", "tune"]
