"""Shops as validated, immutable data."""

from .dispatch import dispatch_rule
from .generator import random_shop
from .paper import ps1, ps2
from .parts import BomLine, CalendarEntry, Changeover, Item, Machine, Operation
from .shop import Shop
