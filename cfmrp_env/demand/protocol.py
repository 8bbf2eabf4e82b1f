"""What all other code asks of a demand. Each item's long-term forecast x is its `mean_demand` in the shop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..engine.draws import Key
from ..engine.observation import Observation
from ..jit import Rederived, inlined
from ..shop import Shop
from ..support.checks import nearest
from ..support.errors import InputError

T = TypeVar("T")

Forecaster = Callable[[Observation, Any, Key, int, int], None]
"""A kernel of (observation, its own packed arrays, the run's key, period, whether that is the run's first).

It writes the period's `forecast`, with the orders that fall due at offset 0. After the first period, it finds the last
one's there. It draws from the key alone, so that every policy meets the same orders.
"""


class Demand(ABC):
    """Where a scenario's orders come from. To write one of your own, extend `DemandProcess`."""

    is_recorded = False  # it holds the orders themselves, so a policy must not be given it

    @property
    def length(self) -> int:
        """The periods after which it ends, or 0 if it never does."""
        return 0

    @abstractmethod
    def source(self, shop: Shop, horizon: int, shops: int) -> "Source": ...

    @abstractmethod
    def describe(self) -> str:
        """One line for a summary. After a semicolon it may say what the planner saw."""

    def surprise_std(self, shop: Shop) -> np.ndarray | None:
        """Only if each order is its last forecast plus a normal update within ± that forecast: the update's σ."""
        return None

    def resampled(self, periods: int | None = None) -> "Demand":
        """Endless demand like that of the first periods, with other orders in each replication."""
        return self

    def without_future(self) -> "Demand":
        """A demand to draw futures from, which tells nothing of the orders that are really to come."""
        return self


@dataclass(eq=False)
class Source(Rederived):
    """A demand at work in a batch of runs. Its methods are for one that needs Python."""

    forecaster: Forecaster
    own: Any  # packed, with a row for each run or one for all
    customers: np.ndarray  # the items that get orders
    window: int  # the furthest offset at which a forecast depends on the run
    order_std: np.ndarray  # per item, about its long-term forecast
    next_order_std: np.ndarray  # about its forecast one period ahead

    def begin(self, clocks: np.ndarray, is_chosen: Any, origin: Any) -> None:
        """Prepare the chosen runs for their start."""

    def draw_on(self, clocks: np.ndarray) -> None:
        """Prepare the next periods of the runs that have reached their clock's `drawn_until`."""

    def state_of(self, n: int, period: int) -> Any:
        """What a snapshot needs besides the forecast, as JSON values."""


@inlined
def bring_nearer(forecast: np.ndarray, i: int, last: int, new: float) -> None:
    """A period has passed. `new` is the forecast that moves in at the offset `last`."""
    for k in range(last):
        forecast[i, k] = forecast[i, k + 1]
    forecast[i, last] = new


def checked_by_item(name: str, value: Any, check: Callable[[str, Any], T]) -> T | dict[str, T]:
    """One value for all items, or a mapping from their names."""
    if isinstance(value, Mapping):
        return {str(item): check(f"{name} of item {item!r}", each) for item, each in value.items()}
    return check(name, value)


def by_item(name: str, value: Any, shop: Shop, default: Any = 0.0) -> list[Any]:
    if not isinstance(value, Mapping):
        return [value] * len(shop.items)
    values = [default] * len(shop.items)
    for item, each in value.items():
        values[item_number(name, item, shop)] = each
    return values


def item_number(source: str, name: str, shop: Shop) -> int:
    if name not in shop.item_index:
        raise InputError(f"{source} names the unknown item {name!r}{nearest(name, shop.item_index)}")
    return shop.item_index[name]
