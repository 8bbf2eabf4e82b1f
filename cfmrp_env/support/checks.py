"""Limits, and input checks whose errors name the value and what is allowed."""

import difflib
import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from .errors import InputError

MAX_PERIODS = 1_000_000
MAX_REPLICATIONS = 100_000
MAX_ITEMS = 50_000
MAX_LEVELS = 50
MAX_HORIZON = 1_000
MAX_QUANTITY = 1e15
MAX_TABLE_PERIODS = 10_000  # of a plant's demand, or of a calendar


def number(name: str, value: Any, low: float = 0.0, high: float = math.inf, *, strict: bool = False) -> float:
    """Return a finite number in [low, high]; `strict` excludes `low`."""
    if not (_is_finite(value) and (value > low if strict else value >= low) and value <= high):
        allowed = f"above {low:g}" if strict else f"of at least {low:g}"
        allowed += f" and at most {high:g}" if high < math.inf else ""
        raise InputError(f"{name} must be a finite number {allowed}, got {_shown(value)}")
    return float(value)


def whole(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """Return a whole number in [low, high]."""
    if not (_is_finite(value) and value == int(value) and low <= value <= high):
        allowed = f"from {low} to {int(high):,}" if high < math.inf else f"of at least {low}"
        raise InputError(f"{name} must be a whole number {allowed}, got {_shown(value)}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, got {_shown(value)}")
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[Any]) -> Any:
    if value not in list(allowed):
        raise InputError(f"{name} must be one of {', '.join(map(str, allowed))}, got {_shown(value)}")
    return value


def mapping(name: str, value: Any) -> Mapping[Any, Any]:
    """Return a mapping; None stands for an empty one."""
    if not isinstance(value, Mapping | None):
        raise InputError(f"{name} must be a mapping, such as a dict, got {_shown(value)}")
    return value or {}


def nearest(name: str, known: Collection[str]) -> str:
    """A hint to append to the message about an unknown name, or nothing.

    >>> nearest("M1l", ["M11", "Paint"])
    " (nearest: 'M11')"
    """
    matches = difflib.get_close_matches(name, known, n=1, cutoff=0.0)
    return f" (nearest: {matches[0]!r})" if matches else ""


def _is_finite(value: Any) -> bool:
    is_real = type(value) in (float, int) or (isinstance(value, Real) and not isinstance(value, bool))  # Real is slow
    return is_real and _fits_a_float(value)


def _fits_a_float(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def _shown(value: Any) -> str:
    return repr(value.item() if isinstance(value, np.generic) else value)
