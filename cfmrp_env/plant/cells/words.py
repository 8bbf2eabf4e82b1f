"""Cells that hold one of a few words, and units of measure."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from ...shop.dispatch import DISPATCH
from ...shop.parts import PIECES
from ...support.errors import InputError
from ..layout import key
from ..problems import shown
from ..table import as_text

T = TypeVar("T")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SIZES: dict[str, dict[str, float]] = {
    "mass": {"mg": 1e-3, "g gram": 1, "kg kilo kilogram": 1e3, "t tonne": 1e6, "oz": 28.349523125, "lb": 453.59237},
    "volume": {"ml": 1, "cl": 10, "l ltr litre liter": 1e3},
    "length": {"mm": 1, "cm": 10, "m metre meter": 1e3, "km": 1e6, "in inch": 25.4, "ft foot feet": 304.8},
    "count": {" ".join([*PIECES, "pce st stk unit"]): 1, "pair": 2, "dozen doz dz": 12},
}
_UNITS = {  # what each measures, and its size
    name + plural: (measure, size)
    for measure, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
    for plural in ("", "s" * (len(name) > 1))
}


def one_of(meanings: Mapping[str, T], shown_as: str) -> Callable[[Any], T]:
    def parse(cell: Any) -> T:
        if key(as_text(cell)) not in meanings:
            raise InputError(f"must be {shown_as}, got {shown(cell)}")
        return meanings[key(as_text(cell))]

    return parse


def _spelled(**words: str) -> dict[str, str]:
    return {spelling: word for word, spellings in words.items() for spelling in (word, *spellings.split())}


_ANSWERS = _spelled(yes="y true 1 x", no="n false 0") | {"": "no"}
yes_or_no = one_of({word: meaning == "yes" for word, meaning in _ANSWERS.items()}, "yes or no")
weekday = one_of({day.lower()[:end]: n for n, day in enumerate(WEEKDAYS) for end in (3, None)}, "a weekday in English")
demand_kind = one_of(_spelled(order="orders salesorder customerorder", forecast="forecasts"), "order or forecast")
make_or_buy = one_of(
    _spelled(
        make="made m e manufacture manufactured produce produced production prod.order inhouse",
        buy="bought b f purchase purchased external",
    )
    | dict.fromkeys(["x", "both"]),
    "make or buy",
)
_STATUSES = _spelled(
    released="open active inprogress inprocess started running rel confirmed ordered sent issued acknowledged approved "
    "intransit backorder backordered overdue late partial partiallyreceived partlyreceived partiallyshipped "
    "partlyshipped partiallydelivered partlydelivered partiallycompleted",
    firm="firmed firmplanned created crtd planned draft new requested requisition unreleased notreleased",
    closed="done complete completed finished received fullyreceived delivered ended clsd teco dlv",
    cancelled="canceled void voided deleted rejected",
)
STATUSES = {  # a supplier's shipment is still to come, and ours is over
    "open_orders": _STATUSES | _spelled(released="shipped dispatched"),
    "demand": _STATUSES
    | _spelled(
        released="received booked allocated picked packed",
        closed="shipped fullyshipped dispatched invoiced billed fulfilled",
        cancelled="quote quoted quotation lost",
    ),
}


def users_statuses(setting: Any) -> dict[str, str]:
    """`shop.statuses`: from an ERP's words to ours."""
    if not isinstance(setting, Mapping | None):
        raise InputError(f"shop.statuses must map words to statuses, such as {{Hold: closed}}, got {setting!r}")
    found = {}
    for word, status in (setting or {}).items():
        if key(status) not in _STATUSES:
            raise InputError(f"shop.statuses must map {word!r} to open, firm, closed or cancelled, got {status!r}")
        found[key(word)] = _STATUSES[key(status)]
    return found


def workdays_of(setting: Any) -> tuple[int, ...]:
    """`shop.workdays`, with Monday as 0.

    >>> workdays_of("Sun-Thu"), workdays_of(["Monday", "Wed-Fri"])
    ((0, 1, 2, 3, 6), (0, 2, 3, 4))
    """
    days: set[int] = set()
    with suppress(InputError, TypeError):
        for part in setting.split(",") if isinstance(setting, str) else setting:
            first, last = (weekday(day) for day in (re.split("[-–]", str(part), maxsplit=1) * 2)[:2])
            days |= {(first + n) % 7 for n in range((last - first) % 7 + 1)}
        if days:
            return tuple(sorted(days))
    raise InputError(f"shop.workdays must name weekdays, such as Mon-Sat or [Mon,Tue,Thu], got {setting!r}")


def dispatch_rule(cell: Any) -> str:
    return one_of({key(name): name for name in DISPATCH.rules}, DISPATCH.choices)(cell)


def is_unit(name: str) -> bool:
    return key(name).rstrip(".") in _UNITS


def conversion(unit: str, stock_unit: str) -> float | None:
    """The stock units in one `unit`, or None if it cannot be converted.

    >>> conversion("g", "kg"), conversion("Dozen", "pcs"), conversion("box", "BOX"), conversion("kg", "l")
    (0.001, 12.0, 1.0, None)
    """
    (measure, size), (other, stock_size) = (_UNITS.get(key(n).rstrip("."), (key(n), 1)) for n in (unit, stock_unit))
    return size / stock_size if measure == other else None
