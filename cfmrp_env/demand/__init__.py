"""Customer demand: the protocol, and each process in a file of its own."""

from .forecasts import Forecasts
from .history import History
from .process import DemandProcess
from .protocol import Demand
from .whole_units import WholeUnits
