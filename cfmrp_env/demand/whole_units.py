"""Orders in whole units, as in the textbooks."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..engine.draws import UNITS, Key, address, geometric, poisson, uniform
from ..engine.observation import Observation
from ..jit import Record, inlined, kernel, pack, record_type
from ..shop import Item, Shop
from ..support.checks import MAX_HORIZON, MAX_QUANTITY, mapping, number, whole
from ..support.errors import InputError
from .protocol import Demand, Source, bring_nearer, checked_by_item, item_number

KINDS = ("poisson", "geometric")
POISSON, GEOMETRIC, TABLE = range(3)
MAX_POISSON_MEAN = 1e6  # a draw takes as many steps as its standard deviation
PART = record_type(
    item=np.int64,
    offset=np.int64,  # at which it is first seen
    number=np.int64,  # addresses its draws
    kind=np.int64,
    mean=float,
    variance=float,
    first=np.int64,  # its rows in `values`
    end=np.int64,
    is_last=np.bool_,  # of its item's to be seen
)
VALUE = record_type(units=float, chance_so_far=float)

Table = Mapping[int, float]
Sizes = str | Table
Update = float | Table


@dataclass(frozen=True)
class WholeUnits(Demand):
    """Independent orders in whole units. A forecast is the order's mean, given what has been seen of it.

    `sizes` is "poisson" or "geometric", with the mean x, or a table from quantities to their probabilities.
    A size is seen `foresight` periods before it is due. `updates` maps an offset to a further part that is seen there:
    a table of changes, or the share of a Poisson or geometric x that is ordered so early.

    Six tenths of a Poisson demand are ordered three periods ahead. An order of 4 changes by 2 in its last period:

    >>> booked = WholeUnits("poisson", updates={3: 0.6})
    >>> revised = WholeUnits({4: 1.0}, updates={1: {-2: 0.5, 2: 0.5}})

    `sizes` may map item names to these. So may an update, to tables.
    """

    sizes: Sizes | Mapping[str, Sizes] = "poisson"
    updates: Mapping[int, Update | Mapping[str, Table]] | None = None
    foresight: int = 0

    def __post_init__(self) -> None:
        given = {
            _whole("an offset of updates", k, 0, MAX_HORIZON): it for k, it in mapping("updates", self.updates).items()
        }
        updates = {k: _checked(f"updates at offset {k}", given[k], _update) for k in sorted(given)}
        object.__setattr__(self, "sizes", _checked("sizes", self.sizes, _sizes))
        object.__setattr__(self, "updates", updates or None)
        object.__setattr__(self, "foresight", whole("foresight", self.foresight, 0, MAX_HORIZON))

    def describe(self) -> str:
        kind = self.sizes if isinstance(self.sizes, str) else "by item" if _is_by_item(self.sizes) else "from a table"
        updates = f", and updates at the offsets {', '.join(map(str, self.updates))}" if self.updates else ""
        return f"whole units, {kind}; the planner saw each size at offset {self.foresight}{updates}"

    def source(self, shop: Shop, horizon: int, shops: int) -> Source:
        settings: list[Any] = [("sizes", self.sizes), *(("updates", each) for each in (self.updates or {}).values())]
        for name, setting in settings:
            for item in setting if _is_by_item(setting) else ():
                if not shop.mean_demand[item_number(name, item, shop)]:
                    raise InputError(f"{name} names the item {item!r}, which needs a mean_demand to get orders")
        customers, rows, values = np.flatnonzero(shop.mean_demand), [], [(0.0, 1.0)]
        for i in customers.tolist():
            own = sorted(self.parts(shop.items[i]), key=lambda part: -part[0])
            for offset, key, *law, table in own:
                span = len(values), len(values) + len(table)
                rows.append((i, min(offset, horizon - 1), key, *law, *span, key == own[-1][1]))
                values += zip(table, np.cumsum([*table.values()]), strict=True)
        parts, count = np.array(rows, PART), len(shop.items)
        mean, window = np.bincount(parts["item"], parts["mean"], count).astype(float), parts["offset"].max(initial=0)
        for i in np.flatnonzero(~np.isclose(mean, shop.mean_demand, rtol=0.01, atol=0))[:1]:
            given = f"the tables give item {shop.items[i].name!r} orders with the mean {mean[i]:g}"
            scale = f"its mean_demand, the scale of safety stocks and features, is {shop.mean_demand[i]:g}"
            warnings.warn(f"{given}, but {scale}", stacklevel=1)
        variances = parts["variance"], parts["variance"] * (parts["offset"] == 0)
        std, next_std = (np.sqrt(np.bincount(parts["item"], each, count)) for each in variances)
        own_arrays = pack(Parts(customers, mean, parts, np.array(values, VALUE), window))
        return Source(reveal, own_arrays, customers, int(window), std, next_std)

    def parts(self, item: Item) -> Iterator[tuple[int, int, int, float, float, Table]]:
        """Of an order: offset, number, kind, mean, variance and table."""
        label, sizes = f"item {item.name!r}", _own(self.sizes, item)
        if sizes is None:
            raise InputError(f"sizes must name each item that has a mean_demand, and leaves out {label}")
        updates = {k: own for k, each in (self.updates or {}).items() if (own := _own(each, item)) is not None}
        early = sum(share for share in updates.values() if not isinstance(share, Mapping))
        if early > (1 + 1e-9 if isinstance(sizes, str) else 0):
            raise InputError(f"updates may hold shares of up to 1 in all, and only for {' or '.join(KINDS)} sizes")
        if sizes == KINDS[POISSON]:
            number(f"the mean_demand of {label} with Poisson orders", item.mean_demand, high=MAX_POISSON_MEAN)
        parts = [(self.foresight, 0, max(0.0, 1 - early) if isinstance(sizes, str) else sizes)]
        parts += [(offset, 1 + offset, part) for offset, part in updates.items()]
        if (least := sum(min(part) for *_, part in parts if isinstance(part, Mapping))) < 0:
            raise InputError(f"updates must not make an order negative, but one of {label} could be {least}")
        for offset, key, part in parts:
            if isinstance(part, Mapping):
                mean = sum(units * chance for units, chance in part.items())
                yield offset, key, TABLE, mean, sum((units - mean) ** 2 * p for units, p in part.items()), part
            else:
                kind, mean = KINDS.index(sizes), part * item.mean_demand
                yield offset, key, kind, mean, mean if kind == POISSON else mean * (1 + mean), {}


class Parts(NamedTuple):
    customers: np.ndarray
    mean: np.ndarray  # per item
    parts: np.ndarray  # by item, the furthest first
    values: np.ndarray  # of all tables
    window: int


@kernel
def reveal(seen: Observation, own: Parts, run: Key, period: int, is_first: int) -> None:
    forecast = seen.forecast
    for i in own.customers:
        if is_first:
            for k in range(forecast.shape[1]):
                forecast[i, k] = own.mean[i]
        else:
            bring_nearer(forecast, i, own.window, own.mean[i])
    for part in own.parts:
        for k in range(0 if is_first else part.offset, part.offset + 1):
            units = _draw(own, part, address(run, UNITS, part.item, period + k, part.number))
            known = max(0.0, forecast[part.item, k] + (units - part.mean))
            forecast[part.item, k] = np.rint(known) if part.is_last else known  # the means leave rounding errors


@inlined
def _draw(own: Parts, part: Record, key: Key) -> float:
    if part.kind != TABLE:
        return poisson(key, part.mean) if part.kind == POISSON else geometric(key, part.mean)
    chance, row = uniform(key, 0), part.first
    while row < part.end - 1 and own.values[row].chance_so_far < chance:
        row += 1
    return own.values[row].units


def _is_by_item(setting: Any) -> bool:
    return isinstance(setting, Mapping) and not any(isinstance(value, Real) for value in setting.values())


def _own(setting: Any, item: Item) -> Any:
    return setting.get(item.name) if _is_by_item(setting) else setting


def _checked(name: str, setting: Any, check: Any) -> Any:
    return checked_by_item(name, setting, check) if setting and _is_by_item(setting) else check(name, setting)


def _sizes(name: str, sizes: Any) -> Sizes:
    if isinstance(sizes, Mapping):
        return _table(name, sizes, 0)
    if not (isinstance(sizes, str) and sizes in KINDS):
        raise InputError(f"{name} must be {', '.join(KINDS)} or a table such as {{0: 0.5, 4: 0.5}}, got {sizes!r}")
    return sizes


def _update(name: str, update: Any) -> Update:
    return _table(name, update, -int(MAX_QUANTITY)) if isinstance(update, Mapping) else number(name, update, high=1)


def _table(name: str, table: Mapping[Any, Any], low: int) -> Table:
    chances = {
        _whole(f"each quantity in {name}", units, low, MAX_QUANTITY): number(f"a probability in {name}", chance, high=1)
        for units, chance in table.items()
    }
    if not math.isclose(total := sum(chances.values()), 1, abs_tol=1e-6):
        raise InputError(f"{name} must have probabilities that add up to 1, got {total:g}")
    return {units: chances[units] for units in sorted(chances) if chances[units]}


def _whole(name: str, key: Any, low: int, high: float) -> int:
    """JSON turns a mapping's keys into text."""
    return whole(name, int(key) if isinstance(key, str) and key.removeprefix("-").isdecimal() else key, low, high)
