"""Orders as they happened."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..engine.draws import BLOCKS, Key, address, uniform
from ..engine.observation import Observation
from ..jit import inlined, kernel, pack
from ..shop import Shop
from ..support.checks import MAX_HORIZON, MAX_PERIODS, MAX_QUANTITY, choice, number, whole
from ..support.errors import InputError
from .protocol import Demand, Source, bring_nearer, item_number


@dataclass(frozen=True)
class History(Demand):
    """Orders as they happened: `orders` maps an item's name to its quantity in each period.

    `mode="replay"` runs through them once. `mode="resample"` strings together random blocks of `block` periods,
    the same for all items. A planner sees the real orders of the next `foresight` periods, and x beyond them.
    """

    orders: Mapping[str, Sequence[float]]
    mode: str = "replay"
    block: int = 8
    foresight: int = 0

    is_recorded = True

    def __post_init__(self) -> None:
        choice("the history's mode", self.mode, ("replay", "resample"))
        object.__setattr__(self, "block", whole("block", self.block, 1, MAX_PERIODS))
        object.__setattr__(self, "foresight", whole("foresight", self.foresight, 0, MAX_HORIZON))
        if not hasattr(self.orders, "items"):  # a DataFrame with a column per item serves too
            raise InputError(f"orders must be a mapping from item names, got a {type(self.orders).__name__}")
        orders = {str(name): _series(name, series) for name, series in self.orders.items()}
        lengths = sorted({len(series) for series in orders.values()})
        if len(lengths) != 1 or not 1 <= lengths[0] <= MAX_PERIODS:
            raise InputError(f"a history needs one length of 1 to {MAX_PERIODS:,} periods for all items, got {lengths}")
        object.__setattr__(self, "orders", orders)

    @property
    def periods(self) -> int:
        return len(next(iter(self.orders.values())))

    def table(self, shop: Shop) -> np.ndarray:
        """The orders as periods × items."""
        table = np.zeros((self.periods, len(shop.items)))
        for name, series in self.orders.items():
            table[:, item_number("the history", name, shop)] = series
        has_orders = zip(shop.items, map(np.any, table.T), strict=True)
        if names := [repr(item.name) for item, is_ordered in has_orders if is_ordered and not item.mean_demand]:
            text = "these items have orders but no mean_demand, which is their forecast and the scale of safety "
            text += f"stocks, actions and features: {', '.join(names[:10])}{', …' * (len(names) > 10)}"
            warnings.warn(text, stacklevel=1)
        return table

    @property
    def length(self) -> int:
        return self.periods if self.mode == "replay" else 0

    def describe(self) -> str:
        how = "replayed" if self.mode == "replay" else f"resampled in blocks of {self.block}"
        seen = f"the real orders of the next {self.foresight} periods, and the mean demand beyond them"
        seen = seen if self.foresight else "only the mean demand until an order fell due"
        return f"a history of {self.periods} periods, {how}; the planner saw {seen}"

    def resampled(self, periods: int | None = None) -> "History":
        return replace(self, orders={item: orders[:periods] for item, orders in self.orders.items()}, mode="resample")

    def without_future(self) -> "History":
        if self.mode != "replay":
            return self
        periods = sorted(zip(*self.orders.values(), strict=True))
        orders = dict(zip(self.orders, zip(*periods, strict=True), strict=True))
        return replace(self, orders=orders, mode="resample", block=1)

    def source(self, shop: Shop, horizon: int, shops: int) -> Source:
        orders, mean = self.table(shop), shop.mean_demand.copy()
        customers, window = np.flatnonzero(mean + orders.sum(axis=0)), min(self.foresight, horizon - 1)
        block = min(self.block, self.periods) if self.mode == "resample" else 0
        own, std = pack(Recording(customers, mean, orders, window, block)), orders.std(axis=0)
        return Source(replay, own, customers, window, std, std * (window == 0))


class Recording(NamedTuple):
    customers: np.ndarray
    mean: np.ndarray
    orders: np.ndarray  # periods × items
    window: int
    block: int  # periods per resampled block; 0 replays them


@kernel
def replay(seen: Observation, own: Recording, run: Key, period: int, is_first: int) -> None:
    for i in own.customers:
        if is_first:
            for k in range(seen.forecast.shape[1]):
                seen.forecast[i, k] = _order(own, run, i, period + k) if k <= own.window else own.mean[i]
        else:
            bring_nearer(seen.forecast, i, own.window, _order(own, run, i, period + own.window))


@inlined
def _order(own: Recording, run: Key, i: int, due: int) -> float:
    periods = len(own.orders)
    if not own.block:
        return own.orders[due, i] if due < periods else own.mean[i]
    # Blocks wrap round the end, so that every period is drawn equally often and the mean is kept.
    first = int(uniform(address(run, BLOCKS, 0, due // own.block, 0), 0) * periods)
    return own.orders[(first + due % own.block) % periods, i]


def _series(name: str, series: Any) -> tuple[float, ...]:
    try:
        quantities = tuple(map(float, series))
    except (TypeError, ValueError):
        raise InputError(f"the history of item {name!r} must be a sequence of numbers") from None
    for period, quantity in enumerate(quantities):
        if not 0 <= quantity <= MAX_QUANTITY:
            number(f"the order for item {name!r} in period {period}", quantity, high=MAX_QUANTITY)
    return quantities
