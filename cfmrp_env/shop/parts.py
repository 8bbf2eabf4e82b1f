"""The rows that a shop is made of. Times are minutes; costs are per unit and period."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..checks import MAX_HORIZON, MAX_QUANTITY, number, whole
from ..errors import InputError

Check = Callable[[str, Any], Any]
_amount = partial(number, high=MAX_QUANTITY)
_positive = partial(number, high=MAX_QUANTITY, strict=True)
_cv = partial(number, high=10)

MACHINE_CHECKS: dict[str, Check] = {"capacity": _positive, "mtbf": partial(number, low=1), "mttr": _amount}
ITEM_CHECKS: dict[str, Check] = {
    "unit_time": _amount,
    "setup_time": _amount,
    "setup_cv": _cv,
    "unit_time_cv": _cv,
    "holding_cost": _amount,
    "wip_cost": _amount,
    "tardiness_cost": _amount,
    "mean_demand": _amount,
    "on_hand": _amount,
    "safety_stock": _amount,
    "lead_time": partial(whole, high=MAX_HORIZON),
    "fop": partial(whole, low=1, high=MAX_HORIZON),
    "order_quantity": _amount,
    "min_lot": _amount,
    "lot_multiple": _amount,
}
BOM_CHECKS: dict[str, Check] = {"quantity": _positive}


@dataclass(frozen=True)
class Machine:
    """A machine with `capacity` minutes per period.

    With `mtbf` it breaks down after that many busy minutes on average, and takes `mttr` minutes to repair.
    """

    name: str
    capacity: float = 1440.0
    mtbf: float | None = None
    mttr: float = 0.0

    def __post_init__(self) -> None:
        _check_name("a machine's name", self.name)
        _check_fields(self, f"machine {self.name!r}", MACHINE_CHECKS)


@dataclass(frozen=True)
class Item:
    """An item that is made on `machine`, or bought in if that is None.

    A bought-in item arrives `lead_time` periods after its release; without one it is always there.
    Costs left at None get the defaults of `Shop.costs`. `safety_stock` (in units), `lead_time` and `fop` override
    a planner's setting for this item. `order_quantity`, `min_lot` and `lot_multiple` round lots up; 0 is off.
    """

    name: str
    machine: str | None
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

    def __post_init__(self) -> None:
        _check_name("an item's name", self.name)
        if self.machine is not None:
            _check_name(f"the machine of item {self.name!r}", self.machine)
        _check_fields(self, f"item {self.name!r}", ITEM_CHECKS)

    @property
    def always_there(self) -> bool:
        return self.machine is None and not self.lead_time


@dataclass(frozen=True)
class BomLine:
    """One unit of `parent` needs `quantity` units of `component`."""

    parent: str
    component: str
    quantity: float = 1.0

    def __post_init__(self) -> None:
        _check_name("a BOM parent", self.parent)
        _check_name("a BOM component", self.component)
        _check_fields(self, f"BOM line {self.parent!r} <- {self.component!r}", BOM_CHECKS)


def _check_name(what: str, name: Any) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} must be text that is not empty, got {name!r}")


def _check_fields(row: Any, label: str, checks: dict[str, Check]) -> None:
    for field, check in checks.items():
        value = getattr(row, field)
        optional = getattr(type(row), field) is None
        if value is not None or not optional:
            object.__setattr__(row, field, check(f"{field} of {label}", value))
