"""What passes between a release plan and `Planner.plan_ahead`."""

from typing import NamedTuple, Protocol

import numpy as np

from cfmrp_env.engine.observation import Observation
from cfmrp_env.mrp.planning import Plan


class WholePlan(NamedTuple):
    plan: Plan
    rules: np.ndarray  # each item's MRP settings; `lead_time` is the least that a lot should be given
    notes: list[str]  # for the plan's reader
    largest_lots: np.ndarray | None = None  # per item, in place of `max_lot`
    lacks_capacity: bool = False  # it fits the machines, and is late for that


class Outcome(NamedTuple):
    """Of a plan in the engine, at mean times."""

    lateness_cost: float
    minutes_over: float
    keeps_lead_times: bool


class Present(Protocol):
    """A plant's state today."""

    def date_firm_orders(self, lead_times: np.ndarray) -> None:
        """Say when the firm orders start, before asking anything else."""

    def observation(self, offsets: int) -> Observation: ...

    def firm_minutes(self, offsets: int) -> np.ndarray:
        """Machines × period."""

    def forecasts(self, offsets: int) -> np.ndarray:
        """Items × period: the part of the demand that yields to the customers' orders."""

    def previous_lots(self, offsets: int) -> np.ndarray | None:
        """Items × period: the units that an earlier plan was to start, if the user names one."""

    def try_out(self, plan: WholePlan) -> Outcome: ...
