"""The two descriptions of demand. Each item's long-term forecast x is its `mean_demand` in the shop."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..shop import Shop
from ..support.checks import MAX_HORIZON, MAX_PERIODS, MAX_QUANTITY, choice, flag, nearest, number, whole
from ..support.errors import InputError

FORECAST_WINDOW = 10  # the paper's H
MAX_SIGMA = 100


@dataclass(frozen=True)
class Forecasts:
    """The additive martingale model of forecast evolution, equations (14)–(17).

    An order's forecast starts at x. It gets an update N(0, `alpha`·x) ten periods before it is due and an update
    N(0, `beta`·x) one period before, each truncated to ± the current forecast. Either may map item names to values;
    an item left out gets 0.

    `sigma` replaces both with an update in every period: one value, or ten for γ = 1 … 10.
    An update arrives just after its period's planning run, or just before with `updates_before_run`.
    """

    alpha: float | Mapping[str, float] = 0.75
    beta: float | Mapping[str, float] = 0.0
    sigma: float | Sequence[float] | None = None
    updates_before_run: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", _per_item("alpha", self.alpha))
        object.__setattr__(self, "beta", _per_item("beta", self.beta))
        object.__setattr__(self, "sigma", _per_update(self.sigma))
        flag("updates_before_run", self.updates_before_run)

    def update_std(self, shop: Shop) -> np.ndarray:
        """The standard deviation of each update before truncation, in units: items × γ = 0 … H."""
        share = np.zeros((len(shop.items), FORECAST_WINDOW + 1))
        if self.sigma is None:
            share[:, FORECAST_WINDOW] = _by_item("alpha", self.alpha, shop)
            share[:, 1] = _by_item("beta", self.beta, shop)
        else:
            share[:, 1:] = self.sigma
        return share * np.array([[item.mean_demand] for item in shop.items])


@dataclass(frozen=True)
class History:
    """Orders as they happened: `orders` maps an item's name to its quantity in each period.

    `mode="replay"` runs through them once. `mode="resample"` strings together random blocks of `block` periods,
    the same for all items. A planner sees the real orders of the next `foresight` periods, and x beyond them.
    """

    orders: Mapping[str, Sequence[float]]
    mode: str = "replay"
    block: int = 8
    foresight: int = 0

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
            table[:, _index("the history", name, shop)] = series
        has_orders = zip(shop.items, map(np.any, table.T), strict=True)
        if names := [repr(item.name) for item, is_ordered in has_orders if is_ordered and not item.mean_demand]:
            text = "these items have orders but no mean_demand, which is their forecast and the scale of safety "
            text += f"stocks, actions and features: {', '.join(names[:10])}{', …' * (len(names) > 10)}"
            warnings.warn(text, stacklevel=1)
        return table


Demand = Forecasts | History


def _per_item(name: str, value: Any) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return {str(item): number(f"{name} of item {item!r}", share, high=MAX_SIGMA) for item, share in value.items()}
    return number(name, value, high=MAX_SIGMA)


def _per_update(sigma: Any) -> float | tuple[float, ...] | None:
    if sigma is None:
        return None
    if isinstance(sigma, str) or not isinstance(sigma, Sequence | np.ndarray):
        return number("sigma", sigma, high=MAX_SIGMA)
    if len(sigma) != FORECAST_WINDOW:
        raise InputError(f"sigma must be one number or a list of {FORECAST_WINDOW}, got {len(sigma)} values")
    return tuple(number("sigma", share, high=MAX_SIGMA) for share in sigma)


def _by_item(name: str, value: float | Mapping[str, float], shop: Shop) -> np.ndarray:
    if not isinstance(value, Mapping):
        return np.full(len(shop.items), value)
    shares = np.zeros(len(shop.items))
    for item, share in value.items():
        shares[_index(name, item, shop)] = share
    return shares


def _index(source: str, name: str, shop: Shop) -> int:
    if name not in shop.item_index:
        raise InputError(f"{source} names the unknown item {name!r}{nearest(name, shop.item_index)}")
    return shop.item_index[name]


def _series(name: str, series: Any) -> tuple[float, ...]:
    try:
        quantities = tuple(map(float, series))
    except (TypeError, ValueError):
        raise InputError(f"the history of item {name!r} must be a sequence of numbers") from None
    for period, quantity in enumerate(quantities):
        if not 0 <= quantity <= MAX_QUANTITY:
            number(f"the order for item {name!r} in period {period}", quantity, high=MAX_QUANTITY)
    return quantities
