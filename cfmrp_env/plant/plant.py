"""A shop together with its demand and its open orders."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from ..demand import Demand, History
from ..engine.snapshot import OpenLot, Snapshot, with_stock
from ..shop import Shop
from ..support.checks import choice
from ..support.errors import InputError
from .fit import fit_forecasts
from .kits import without_kits
from .periods import Calendar


class _Order(NamedTuple):
    item: str
    quantity: float
    due: int


class OpenOrder(_Order):
    """What is still to come of a purchase or a work order. A negative `due` period is past due.

    It unpacks as (item, quantity, due). `order` is the user's own number. An order that `is_firm` is planned and not
    yet released. A released one waits at `step`, where it needs no setup if some units are `done` besides.
    """

    order: str | None = None
    is_firm = False
    done = 0.0
    step: int | None = None
    due_date: date | None = None
    supplier: str | None = None

    def __new__(
        cls,
        item: str,
        quantity: float,
        due: int,
        order: str | None = None,
        is_firm: bool = False,
        done: float = 0.0,
        step: int | None = None,
        due_date: date | None = None,
        supplier: str | None = None,
    ) -> "OpenOrder":
        new = super().__new__(cls, item, quantity, due)
        new.order, new.is_firm, new.done, new.step = order, is_firm, done, step
        new.due_date, new.supplier = due_date, supplier
        return new


class _NumberedOrder(NamedTuple):
    item: str
    quantity: float
    due: int
    order: str | None = None


class CustomerOrder(_NumberedOrder):
    """What is still to ship of an order. It unpacks as (item, quantity, due, order).

    `due` is the period that holds its `due_date`, or 0 if that has passed.
    """

    due_date: date | None = None
    customer: str | None = None

    def __new__(
        cls,
        item: str,
        quantity: float,
        due: int,
        order: str | None = None,
        due_date: date | None = None,
        customer: str | None = None,
    ) -> "CustomerOrder":
        new = super().__new__(cls, item, quantity, due, order)
        new.due_date, new.customer = due_date, customer
        return new


class Facts(NamedTuple):
    """What a plan needs to know of an item besides. One that is marked "make" is made even without a machine."""

    description: str | None = None
    supplier: str | None = None
    make_or_buy: str | None = None
    forecast_cv: float = 0.0


class BomChange(NamedTuple):
    """From `day` on, a BOM line `begins` or no longer holds."""

    parent: str
    day: date
    begins: bool
    component: str


class TableRead(NamedTuple):
    """`taken_as` says how each heading was read that is not a column's own name."""

    table: str
    source: str
    rows: int
    taken_as: tuple[str, ...]


@dataclass(frozen=True)
class Plant:
    """What `read_plant` found.

    `orders` maps an item's name to its demand in each period from period 0; all have one length. `customer_orders`
    are the part of it that is no forecast, or None if each period's demand is one order. `calendar` is None without
    dates. `warnings` are for the user to see before a run. `tables` and `unused` say what was read, and what was not.
    Unless it `knows_today`, period 0 is that of the first date in its demand.

    `history` is `orders` with what has been shipped, if anything has. `returns` go back to suppliers.
    """

    shop: Shop
    orders: Mapping[str, tuple[float, ...]] = field(default_factory=dict, hash=False)
    open_orders: tuple[OpenOrder, ...] = ()
    calendar: Calendar | None = None
    warnings: tuple[str, ...] = field(default=(), compare=False)
    customer_orders: tuple[CustomerOrder, ...] | None = None
    tables: tuple[TableRead, ...] = field(default=(), compare=False)
    unused: tuple[str, ...] = field(default=(), compare=False)
    knows_today: bool = field(default=False, compare=False)
    history: Mapping[str, tuple[float, ...]] | None = field(default=None, compare=False)
    facts: Mapping[str, Facts] = field(default_factory=dict, hash=False)
    returns: tuple[CustomerOrder, ...] = ()
    bom_changes: tuple[BomChange, ...] = field(default=(), compare=False)

    def snapshot(self) -> Snapshot:
        """Today's stock and released orders, the earliest due first. An empty `on_hand` is 0."""
        orders = sorted(self.open_orders, key=lambda order: (not order.done, order.due))
        lots = (self.open_lot(order) for order in orders if not order.is_firm)
        return with_stock({item.name: item.on_hand or 0.0 for item in self.shop.items}, tuple(filter(None, lots)))

    def open_lot(self, order: OpenOrder) -> OpenLot | None:
        """A released order has its components. One for an item that is always there is no lot."""
        item = self.shop.items[self.shop.item_index[order.item]]
        if item.is_made:
            return OpenLot(*order, "queued", order.step, is_set_up=order.done > 0)
        return None if item.always_there else OpenLot(*order, "held", until=max(0, order.due))

    @property
    def period(self) -> str | None:
        """The length of a period: "day", "week" or "month", or None without dates."""
        return self.calendar.period if self.calendar else None

    @property
    def first_day(self) -> date | None:
        """Today if that is known, which may be in the middle of a month; else the first day of period 0."""
        return self.calendar.start if self.calendar and self.knows_today else self.date_of(0)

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
        orders = without_kits(self.shop.items, self.shop.bom, self.history or self.orders)
        if mode != "fit":
            return History(orders, mode, block, foresight)
        if foresight != 0:
            raise InputError(f"foresight must be 0 with a fitted forecast model, got {foresight!r}")
        return fit_forecasts(self.shop, orders)
