"""How much room is left: a lower bound on any policy's cost, and what foresight is worth."""

from .lower import lower_bound, lower_bounds, with_foresight

__all__ = ["lower_bound", "lower_bounds", "with_foresight"]
