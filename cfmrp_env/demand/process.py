"""A demand of the user's own, in NumPy. Python draws it a block of periods at a time, and compiled code reads those."""

import json
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from ..engine.draws import Key
from ..engine.observation import Observation
from ..jit import kernel, pack
from ..shop import Shop
from ..support.checks import MAX_QUANTITY
from ..support.errors import InputError
from .protocol import Demand, Source

BLOCK = 16  # periods
BLOCK_BYTES = 200_000_000  # of all shops together; a larger batch gets shorter blocks
KEPT_BYTES = 16_000_000  # of earlier blocks, since training and lookahead run the same futures again and again
SAMPLE = 500  # periods from which the uncertainty is estimated


class DemandProcess(Demand):
    """Demand that follows a state: an array of numbers, which takes one step in each period.

    Draw only from the `generator`, and keep all that changes in the state. Then every policy meets the same orders, and
    a `Snapshot`, which holds the state, can go on with other futures. Orders that swing slowly about their mean:

    >>> class Swings(DemandProcess):
    ...     def first_state(self, shop, generator):
    ...         return generator.normal(0, 0.3, len(shop.items))
    ...     def next_state(self, shop, state, generator):
    ...         return 0.8 * state + generator.normal(0, 0.18, len(state))
    ...     def forecast(self, shop, state, period):
    ...         return shop.mean_demand[:, None] * np.maximum(0, 1 + np.outer(state, 0.8 ** np.arange(20)))
    """

    @abstractmethod
    def first_state(self, shop: Shop, generator: np.random.Generator) -> np.ndarray:
        """The state in a run's first period."""

    @abstractmethod
    def next_state(self, shop: Shop, state: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """The state one period later."""

    @abstractmethod
    def forecast(self, shop: Shop, state: np.ndarray, period: int) -> np.ndarray:
        """Items × offsets: the orders that fall due now, and then the forecasts. Beyond them it is `mean_demand`.

        An item needs a `mean_demand` to get orders.
        """

    def uncertainty(self, shop: Shop) -> tuple[np.ndarray, np.ndarray]:
        """The observation's `order_std` and `next_order_std`. By default they are measured over 500 periods."""
        periods = islice(_periods(self, shop, 2, 0, Key(2**64 - 1), 0, None), SAMPLE)
        orders, forecasts = np.array([forecast for _, forecast in periods]).transpose(2, 0, 1)
        return orders.std(axis=0), (orders[1:] - forecasts[:-1]).std(axis=0)

    def describe(self) -> str:
        return f"the process {type(self).__name__}"

    def source(self, shop: Shop, horizon: int, shops: int) -> Source:
        return _Blocks(self, shop, horizon, shops)


class Block(NamedTuple):
    forecasts: np.ndarray  # period × customer × offset
    first: np.ndarray  # one value: the period of its first row
    customers: np.ndarray


class _Blocks(Source):
    """A block's last period is the next one's first. Between them, a state is JSON, as in a snapshot."""

    def __init__(self, process: DemandProcess, shop: Shop, horizon: int, shops: int) -> None:
        customers = np.flatnonzero(shop.mean_demand)
        length = 1 + int(np.clip(BLOCK_BYTES // (8 * shops * horizon * max(1, len(customers))), 1, BLOCK))
        forecasts, first = np.zeros((shops, length, len(customers), horizon)), np.zeros((shops, 1), np.int64)
        own = pack(Block(forecasts, first, np.tile(customers, (shops, 1))), shops)
        super().__init__(read_block, own, customers, horizon - 1, *process.uncertainty(shop))
        self._process, self._shop = process, shop
        self._states: list[list[np.ndarray]] = [[] for _ in range(shops)]

    def begin(self, clocks: np.ndarray, is_chosen: Any, origin: Any) -> None:
        state = origin.demand_state.tobytes()
        if origin.forecast.shape[1] and not state:
            name = type(self._process).__name__
            raise InputError(f"the snapshot has a forecast but no demand_state, which {name} needs to go on from it")
        for n in np.flatnonzero(np.broadcast_to(is_chosen, len(clocks))).tolist():
            self._load(n, clocks[n], origin.period, state)

    def draw_on(self, clocks: np.ndarray) -> None:
        for n in np.flatnonzero(clocks["period"] == clocks["drawn_until"]).tolist():
            period = int(clocks[n]["period"])
            self._load(n, clocks[n], period, json.dumps(self.state_of(n, period)).encode())

    def state_of(self, n: int, period: int) -> Any:
        return self._states[n][period - self.own.first[n, 0]].tolist()

    def _load(self, n: int, clock: Any, period: int, state: bytes) -> None:
        self._states[n], self.own.forecasts[n] = self._block(clock["seed"], int(clock["replication"]), period, state)
        self.own.first[n], clock["drawn_until"] = period, period + len(self._states[n]) - 1

    @cached_property
    def _block(self) -> Callable[..., tuple[list[np.ndarray], np.ndarray]]:
        length, _, horizon = self.own.forecasts[0].shape

        @lru_cache(KEPT_BYTES // (self.own.forecasts[0].nbytes + 1000 * length))
        def block(seed: Key, replication: int, period: int, state: bytes) -> tuple[list[np.ndarray], np.ndarray]:
            known = np.array(json.loads(state)) if state else None
            periods = _periods(self._process, self._shop, horizon, period, seed, replication, known)
            states, forecasts = zip(*islice(periods, length), strict=True)
            return list(states), np.array(forecasts)[:, self.customers]

        return block


@kernel
def read_block(seen: Observation, own: Block, run: Key, period: int, is_first: int) -> None:
    forecasts = own.forecasts[period - own.first[0]]
    for row in range(len(own.customers)):
        for k in range(forecasts.shape[1]):
            seen.forecast[own.customers[row], k] = forecasts[row, k]


def _periods(
    process: DemandProcess, shop: Shop, horizon: int, first: int, seed: Key, replication: int, state: np.ndarray | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each period's state and forecast. Its draws depend on the seed, the replication and the period alone."""
    bits = np.random.Philox(key=np.array([seed, replication], np.uint64))
    generator, place, name = np.random.Generator(bits), bits.state, type(process).__name__
    for period in count(first):
        place["state"]["counter"][-1] = period
        bits.state = place
        if state is None:
            state = _state(f"{name}.first_state", process.first_state(shop, generator))
        elif period > first:
            state = _state(f"{name}.next_state", process.next_state(shop, state.copy(), generator))
        yield state, _forecast(f"{name}.forecast", process.forecast(shop, state.copy(), period), shop, horizon)


def _state(method: str, given: Any) -> np.ndarray:
    """As it comes back from JSON, so that it is the same wherever a block begins."""
    try:
        state = np.array(given)
        return state.astype({"f": float, "i": int, "u": int, "b": bool}[state.dtype.kind], copy=False)
    except (ValueError, KeyError):
        raise InputError(f"{method} must return one array of numbers, got {given!r:.80}") from None


def _forecast(method: str, given: Any, shop: Shop, horizon: int) -> np.ndarray:
    forecast, known = np.empty((len(shop.items), horizon)), np.asarray(given)
    if known.ndim != 2 or len(known) != len(forecast) or not known.size or known.dtype.kind not in "fiub":
        shape = f"({len(forecast)}, offsets), with a row for each item"
        raise InputError(f"{method} must return numbers of the shape {shape}, got {known.dtype} of {known.shape}")
    width, mean = min(horizon, known.shape[1]), shop.mean_demand[:, None]
    forecast[:, :width], forecast[:, width:] = known[:, :width], mean
    if not (is_allowed := (forecast >= 0) & (forecast <= MAX_QUANTITY * (mean > 0))).all():
        i, k = np.argwhere(~is_allowed)[0]
        rule = f"quantities from 0 to {MAX_QUANTITY:g}" if mean[i] else "0 for an item without a mean_demand"
        raise InputError(f"{method} must return {rule}, got {forecast[i, k]} for {shop.items[i].name!r} at offset {k}")
    return forecast
