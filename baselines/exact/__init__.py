"""How much room is left: the optimum of a small scenario, a lower bound on any, and what foresight is worth."""

from .lower import lower_bound, lower_bounds, with_foresight
from .optimal import OptimalPolicy, Optimum, solve

__all__ = ["OptimalPolicy", "Optimum", "lower_bound", "lower_bounds", "solve", "with_foresight"]
