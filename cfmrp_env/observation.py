"""What a planner may see of a shop: the native observation, and its flat, scaled view."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError
from .jit import inlined, subroutine
from .shop.arrays import ShopArrays

FLAT_LIMIT = 20.0  # periods of usage or of work; the flat view is cut off there
FLAT_PER_ITEM = 6
FLAT_FORECASTS = 9


class Observation(NamedTuple):
    """The arrays of the `dict` observation. `ShopEnv` describes each."""

    period: np.ndarray
    stock: np.ndarray
    backlog: np.ndarray
    oldest_order: np.ndarray
    owed: np.ndarray
    waiting: np.ndarray
    wip: np.ndarray
    processed: np.ndarray
    pending_setups: np.ndarray
    order_std: np.ndarray
    next_order_std: np.ndarray
    forecast: np.ndarray
    receipts: np.ndarray
    machine_work: np.ndarray


def observation_shapes(shop: ShopArrays, horizon: int) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(Observation._fields, (len(shop.items),))
    matrix = (len(shop.items), horizon)
    return shapes | {"period": (1,), "forecast": matrix, "receipts": matrix, "machine_work": (len(shop.machines),)}


def empty_observation(shop: ShopArrays, horizon: int, batch: tuple[int, ...] = ()) -> Observation:
    return Observation(*(np.zeros(batch + shape) for shape in observation_shapes(shop, horizon).values()))


def read_observation(shop: ShopArrays, observation: Any) -> Observation:
    """Check a `dict` observation against a shop, since compiled code trusts its shapes."""
    if not isinstance(observation, Mapping) or not observation.keys() >= set(Observation._fields):
        raise InputError("this policy needs the observation of an env made with observation_mode='dict'")
    seen = Observation(*(np.ascontiguousarray(observation[key], dtype=float) for key in Observation._fields))
    for (key, shape), array in zip(observation_shapes(shop, seen.forecast.shape[-1]).items(), seen, strict=True):
        if array.shape != shape:
            raise InputError(f"observation[{key!r}] must have the shape {shape} in this shop, got {array.shape}")
    return seen


def flat_size(shop: ShopArrays) -> int:
    forecasts = FLAT_FORECASTS * np.count_nonzero(shop.items["mean_demand"])
    return int(FLAT_PER_ITEM * len(shop.items) + forecasts + len(shop.machines))


@subroutine
def flatten(shop: ShopArrays, seen: Observation, flat: np.ndarray) -> None:
    """Item by item in units of its usage, then each machine's work in periods."""
    n = 0
    for i in range(len(shop.items)):
        per_usage = 1 / shop.items[i].scale
        for quantity in seen.stock[i], seen.backlog[i], seen.owed[i], seen.waiting[i], seen.wip[i], seen.processed[i]:
            flat[n] = min(FLAT_LIMIT, quantity * per_usage)
            n += 1
        if shop.items[i].mean_demand > 0:
            for k in range(1, FLAT_FORECASTS + 1):
                flat[n] = min(FLAT_LIMIT, seen.forecast[i, k] * per_usage)
                n += 1
    for m in range(len(shop.machines)):
        flat[n + m] = min(FLAT_LIMIT, seen.machine_work[m] / shop.machines[m].capacity)


@inlined
def observation_of(batch: Observation, n: int) -> Observation:
    return Observation(
        batch.period[n],
        batch.stock[n],
        batch.backlog[n],
        batch.oldest_order[n],
        batch.owed[n],
        batch.waiting[n],
        batch.wip[n],
        batch.processed[n],
        batch.pending_setups[n],
        batch.order_std[n],
        batch.next_order_std[n],
        batch.forecast[n],
        batch.receipts[n],
        batch.machine_work[n],
    )
