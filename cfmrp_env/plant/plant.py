"""A shop together with its demand and its open orders."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from ..checks import choice
from ..demand import Demand, History
from ..errors import InputError
from ..shop import Shop
from .fit import fit_forecasts
from .periods import Calendar


class OpenOrder(NamedTuple):
    """An order that is released and not yet finished. A negative `due` period is past due."""

    item: str
    quantity: float
    due: int


@dataclass(frozen=True)
class Plant:
    """What `read_plant` found.

    `orders` maps an item's name to its demand in each period from period 0; all have one length. `calendar` is None
    unless the demand had dates. `warnings` are for the user to see before a run.
    """

    shop: Shop
    orders: Mapping[str, tuple[float, ...]] = field(default_factory=dict, hash=False)
    open_orders: tuple[OpenOrder, ...] = ()
    calendar: Calendar | None = None
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @property
    def period(self) -> str | None:
        """The length of a period: "day", "week" or "month", or None without dates."""
        return self.calendar.period if self.calendar else None

    def date_of(self, period: int) -> date | None:
        """The first day of a period, or None without dates."""
        return self.calendar.date_of(period) if self.calendar else None

    def demand(self, mode: str = "replay", block: int = 8, foresight: int = 0) -> Demand:
        """The orders as a history to "replay" or "resample", or the forecast model that "fit"s them.

        A fit issues a `UserWarning` that names the items whose history the model cannot match.
        """
        choice("the demand mode", mode, ("replay", "resample", "fit"))
        if not self.orders:
            raise InputError(f"the plant {self.shop.name!r} has no demand table, so there is no history to {mode}")
        if mode != "fit":
            return History(self.orders, mode, block, foresight)
        if foresight != 0:
            raise InputError(f"foresight must be 0 with a fitted forecast model, got {foresight!r}")
        return fit_forecasts(self.shop, self.orders)
