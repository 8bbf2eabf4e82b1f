"""Shops as validated, immutable data."""

from .generator import random_shop
from .paper import ps1, ps2
from .parts import BomLine, Item, Machine
from .shop import Shop

__all__ = ["BomLine", "Item", "Machine", "Shop", "ps1", "ps2", "random_shop"]
