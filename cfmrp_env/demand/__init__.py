"""Customer demand: forecasts that evolve, or a history that is replayed."""

from .models import Demand, Forecasts, History
