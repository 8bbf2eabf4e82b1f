"""Planners: MRP, the clearing-function model, lot sizing, lookahead, three textbook rules, and constant actions."""

from .base_stock import BaseStockPlanner
from .clearing.data import ModelData
from .clearing.planner import ClearingFunctionPlanner, FifoPlanner
from .constant import ConstantPlanner, LevelsPlanner
from .conwip import ConwipPlanner
from .kernel import KernelPolicy
from .lookahead import Lookahead
from .lot_sizing import LotSizingPlanner
from .mrp import MrpPlanner, Planner
from .random import RandomPolicy
from .reorder_point import ReorderPointPlanner

__all__ = [
    "BaseStockPlanner",
    "ClearingFunctionPlanner",
    "ConstantPlanner",
    "ConwipPlanner",
    "FifoPlanner",
    "KernelPolicy",
    "LevelsPlanner",
    "Lookahead",
    "LotSizingPlanner",
    "ModelData",
    "MrpPlanner",
    "Planner",
    "RandomPolicy",
    "ReorderPointPlanner",
]
