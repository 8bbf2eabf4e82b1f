"""The rows that a shop is made of. Times are minutes; costs are per unit and period."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

from ..support.checks import MAX_HORIZON, MAX_QUANTITY, MAX_TABLE_PERIODS, flag, number, whole
from ..support.errors import InputError
from .dispatch import DISPATCH

PIECES = ("pc", "pcs", "ea", "each", "piece", "pieces")
MAX_COUNT, MAX_STEPS, MAX_CYCLE = 1_000, 1_000, 366
MAX_SCRAP, MAX_FAILURES = 0.99, 100_000
LEAST_AMOUNT = 1e-15  # so that no ratio of two amounts overflows

Check = Callable[[str, Any], Any]


def _amount(name: str, value: Any) -> float:
    if 0 < (amount := number(name, value, high=MAX_QUANTITY)) < LEAST_AMOUNT:
        return 0.0  # what a spreadsheet leaves of a difference that should be nothing
    return amount


_positive = partial(number, low=LEAST_AMOUNT, high=MAX_QUANTITY)
_cv = partial(number, high=10)
_scrap = partial(number, high=MAX_SCRAP)

MACHINE_CHECKS: dict[str, Check] = {
    "capacity": _positive,
    "mtbf": partial(number, low=1),
    "mttr": _amount,
    "count": partial(whole, low=1, high=MAX_COUNT),
}
OPERATION_CHECKS: dict[str, Check] = {
    **dict.fromkeys(["unit_time", "setup_time", "wait"], _amount),
    "step": partial(whole, high=10**9),
}
ITEM_CHECKS: dict[str, Check] = {
    **dict.fromkeys(["unit_time", "setup_time"], _amount),
    **dict.fromkeys(["setup_cv", "unit_time_cv"], _cv),
    **dict.fromkeys(["holding_cost", "wip_cost", "tardiness_cost", "mean_demand"], _amount),
    "on_hand": partial(number, low=-MAX_QUANTITY, high=MAX_QUANTITY),
    "safety_stock": _amount,
    "lead_time": partial(whole, high=MAX_HORIZON),
    "fop": partial(whole, low=1, high=MAX_HORIZON),
    **dict.fromkeys(["order_quantity", "min_lot", "lot_multiple", "setup_cost", "max_lot"], _amount),
    "scrap": _scrap,
    "lost_sale_cost": _amount,
    "lead_time_cv": _cv,
}
BOM_CHECKS: dict[str, Check] = {"quantity": _amount, "scrap": _scrap, "setup_quantity": _amount}
CHANGEOVER_CHECKS: dict[str, Check] = {"time": _amount, "cost": _amount}
CALENDAR_CHECKS: dict[str, Check] = {
    "capacity": _amount,
    "first": partial(whole, high=MAX_TABLE_PERIODS),
    "last": partial(whole, high=MAX_TABLE_PERIODS),
    "every": partial(whole, low=1, high=MAX_CYCLE),
}


@dataclass(frozen=True)
class Machine:
    """`count` identical machines that share a queue. Each has `capacity` minutes per period.

    With `mtbf` each breaks down after that many busy minutes on average, and takes `mttr` minutes to repair.
    `dispatch` says which queued lot starts next: "fifo", "edd" (the earliest due), "spt" (the shortest), "setup"
    (the shortest changeover, then the earliest due), "critical_ratio", or a `dispatch_rule` of your own or its name.
    """

    name: str
    capacity: float = 1440.0
    mtbf: float | None = None
    mttr: float = 0.0
    count: int = 1
    dispatch: Any = "fifo"

    def __post_init__(self) -> None:
        _check_name("a machine's name", self.name)
        _check_fields(self, f"machine {self.name!r}", MACHINE_CHECKS)
        if self.mtbf and self.capacity > MAX_FAILURES * self.mtbf:
            limit = f"at most {MAX_FAILURES:,} breakdowns in a period's capacity"
            raise InputError(f"mtbf of machine {self.name!r} must allow {limit}")
        object.__setattr__(self, "dispatch", DISPATCH.find(f"dispatch of machine {self.name!r}", self.dispatch))


@dataclass(frozen=True)
class Operation:
    """One step of a routing: a lot holds `machine` for a setup and a time per unit, and then waits without it.

    `step` is its number, by default its place in the routing. A lamp that is cut, baked, cooled and trimmed:

    >>> steps = Operation("saw", 3, setup_time=20), Operation("oven", 4, wait=200), Operation("saw", 1)
    >>> [(step.step, step.minutes(100)) for step in Item("lamp", routing=steps).operations]
    [(1, 320.0), (2, 400.0), (3, 100.0)]
    """

    machine: str
    unit_time: float = 0.0
    setup_time: float = 0.0
    wait: float = 0.0
    step: int | None = None

    def __post_init__(self) -> None:
        _check_name("an operation's machine", self.machine)
        _check_fields(self, f"an operation on {self.machine!r}", OPERATION_CHECKS)

    def minutes(self, quantity: float, lots: float = 1) -> float:
        return lots * self.setup_time + self.unit_time * quantity


@dataclass(frozen=True)
class Item:
    """An item that is made on `machine` or along a `routing`, and otherwise bought in.

    A bought-in item arrives `lead_time` periods after its release, or with a `lead_time_cv` after a lognormal time with
    that mean; without a lead time it is always there. A `phantom` is never ordered: its parents use up its stock, and
    then its components. A negative `on_hand` is a shortage. With a `lost_sale_cost`, customers do not wait: what cannot
    ship when it falls due is lost, at that cost a unit.

    Costs left at None get the defaults of `Shop.costs`, and `setup_cost` is paid for each lot. `safety_stock` (in
    units), `lead_time` and `fop` override a planner's setting for this item. `order_quantity`, `min_lot` and
    `lot_multiple` round lots up, and `max_lot` splits them; 0 is off. `scrap` is the share of a lot that is lost.
    An item whose `unit` is a piece is planned in whole units. A `Changeover` may name its `family`.
    """

    name: str
    machine: str | None = None
    unit_time: float = 0.0
    setup_time: float = 0.0
    setup_cv: float = 0.2
    unit_time_cv: float = 0.0
    holding_cost: float | None = None
    wip_cost: float | None = None
    tardiness_cost: float | None = None
    mean_demand: float = 0.0
    on_hand: float | None = None
    safety_stock: float | None = None
    lead_time: int | None = None
    fop: int | None = None
    order_quantity: float = 0.0
    min_lot: float = 0.0
    lot_multiple: float = 0.0
    setup_cost: float = 0.0
    max_lot: float = 0.0
    scrap: float = 0.0
    family: str | None = None
    unit: str | None = None
    phantom: bool = False
    routing: Sequence[Operation] = ()
    lost_sale_cost: float | None = None
    lead_time_cv: float = 0.0

    def __post_init__(self) -> None:
        _check_name("an item's name", self.name)
        label = f"item {self.name!r}"
        for field in "machine", "family", "unit":
            if getattr(self, field) is not None:
                _check_name(f"the {field} of {label}", getattr(self, field))
        _check_fields(self, label, ITEM_CHECKS)
        object.__setattr__(self, "phantom", flag(f"phantom of {label}", self.phantom))
        routing = rows_of(f"the routing of {label}", self.routing, Operation)
        object.__setattr__(self, "routing", _numbered(label, routing))
        if self.routing and (self.machine or self.unit_time or self.setup_time):
            raise InputError(f"{label} has a routing, so its machine, unit_time and setup_time must be left out")
        if self.max_lot and self.largest_lot < max(self.min_lot, LEAST_AMOUNT):
            raise InputError(f"max_lot of {label} must allow one lot of its smallest size, got {self.max_lot:g}")
        if self.lead_time_cv and not self.is_bought:
            raise InputError(f"{label} has a lead_time_cv, so it must be bought in, with a lead_time")
        if self.phantom and (self.mean_demand or (self.on_hand or 0) < 0):
            raise InputError(f"{label} is a phantom and is never ordered, so it can have no demand or shortage")

    @property
    def operations(self) -> Sequence[Operation]:
        """The steps of a lot. An item that is not made has none."""
        if self.phantom or self.machine is None:
            return () if self.phantom else self.routing
        return (Operation(self.machine, self.unit_time, self.setup_time, step=1),)

    @property
    def is_made(self) -> bool:
        return bool(self.machine or self.routing) and not self.phantom

    @property
    def is_bought(self) -> bool:
        return bool(self.lead_time) and not (self.machine or self.routing or self.phantom)

    @property
    def always_there(self) -> bool:
        return not (self.machine or self.routing or self.lead_time or self.phantom)

    @property
    def in_pieces(self) -> bool:
        return self.unit is not None and self.unit.lower().rstrip(".") in PIECES

    @property
    def largest_lot(self) -> float:
        """`max_lot`, rounded down to what the other lot rules allow."""
        size = self.max_lot
        for step in filter(None, (self.order_quantity, self.lot_multiple, self.in_pieces) if size else ()):
            size = step * math.floor(size / step + 1e-9)
        return float(size)


@dataclass(frozen=True)
class BomLine:
    """One unit of `parent` holds `quantity` units of `component`. The share `scrap` of what is issued is lost.

    Each lot of the parent takes `setup_quantity` more, whatever its size.
    """

    parent: str
    component: str
    quantity: float = 1.0
    scrap: float = 0.0
    setup_quantity: float = 0.0

    def __post_init__(self) -> None:
        _check_name("a BOM parent", self.parent)
        _check_name("a BOM component", self.component)
        _check_fields(self, f"BOM line {self.parent!r} <- {self.component!r}", BOM_CHECKS)
        if not self.setup_quantity:
            _positive(f"quantity of BOM line {self.parent!r} <- {self.component!r}", self.quantity)

    @property
    def need(self) -> float:
        """What is issued for each unit of the parent that is started."""
        return self.quantity / (1 - self.scrap)


@dataclass(frozen=True)
class Changeover:
    """The setup on `machine` from one item or family to the next. Without a `cost`, the item's `setup_cost` holds."""

    machine: str
    before: str
    after: str
    time: float = 0.0
    cost: float | None = None

    def __post_init__(self) -> None:
        for name in self.machine, self.before, self.after:
            _check_name("each name in a changeover", name)
        _check_fields(self, f"the changeover from {self.before!r} to {self.after!r}", CHANGEOVER_CHECKS)


@dataclass(frozen=True)
class CalendarEntry:
    """The minutes of `machine`, or of all, in the periods `first` to `last`, in place of their capacity.

    `last` defaults to `first`. With `every`, the entry holds for one period in so many, and by default for good:
    `CalendarEntry(0, first=6, every=7)` closes the shop on Sundays, if period 0 is a Monday.
    """

    capacity: float = 0.0
    first: int = 0
    last: int | None = None
    machine: str | None = None
    every: int | None = None

    def __post_init__(self) -> None:
        _check_fields(self, "a calendar entry", CALENDAR_CHECKS)
        if self.machine is not None:
            _check_name("the machine of a calendar entry", self.machine)
        if self.last is not None and self.last < self.first:
            raise InputError(f"a calendar entry must not end before it begins, got {self.first} to {self.last}")


def rows_of(what: str, rows: Any, row_type: type) -> tuple[Any, ...]:
    if not isinstance(rows, Iterable):
        raise InputError(f"{what} must be a list of {row_type.__name__} objects, got {rows!r}")
    for row in (rows := tuple(rows)):
        if not isinstance(row, row_type):
            raise InputError(f"{what} must hold {row_type.__name__} objects, got {row!r}")
    return rows


def _numbered(label: str, routing: tuple[Operation, ...]) -> tuple[Operation, ...]:
    steps = [n if operation.step is None else operation.step for n, operation in enumerate(routing, 1)]
    if len(steps) > MAX_STEPS:
        raise InputError(f"the routing of {label} may have at most {MAX_STEPS:,} steps, got {len(steps):,}")
    for step, following in pairwise(steps):
        if step >= following:
            raise InputError(
                f"the routing of {label} must have its steps in rising order, got {following} after {step}"
            )
    return tuple(replace(operation, step=step) for operation, step in zip(routing, steps, strict=True))


def _check_name(what: str, name: Any) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} must be text that is not empty, got {name!r}")


def _check_fields(row: Any, label: str, checks: dict[str, Check]) -> None:
    for field, check in checks.items():
        value = getattr(row, field)
        optional = getattr(type(row), field) is None
        if value is not None or not optional:
            object.__setattr__(row, field, check(f"{field} of {label}", value))
