"""Cells that hold one of a few words, and units of measure."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ...shop.dispatch import DISPATCH
from ...shop.parts import PIECES
from ...support.errors import InputError
from ..layout import key
from ..problems import shown
from ..table import as_text

T = TypeVar("T")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_UNITS = {  # what each measures, and its size
    **{name: ("mass", size) for name, size in {"mg": 1e-3, "g": 1, "kg": 1e3, "t": 1e6}.items()},
    **{name: ("volume", size) for name, size in {"ml": 1, "l": 1e3}.items()},
    **{name: ("length", size) for name, size in {"mm": 1, "cm": 10, "m": 1e3}.items()},
    **dict.fromkeys(PIECES, ("count", 1)),
    **dict.fromkeys(["dozen", "doz", "dz"], ("count", 12)),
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
order_status = one_of(
    _spelled(released="open inprogress started", firm="firmed firmplanned", closed="done cancelled canceled completed"),
    "released, firm or closed",
)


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
