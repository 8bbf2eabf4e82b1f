"""What a planner may see of a shop: the native observation, and its flat, scaled view."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import subroutine
from ..shop.arrays import NONE, ShopArrays
from ..support.errors import InputError

FLAT_LIMIT = 20.0  # periods of usage or of work; the flat view is cut off there
FLAT_PER_ITEM = 6
FLAT_FORECASTS = 9
STEP_KEYS = ("step_wip", "step_processed", "step_setups")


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
    step_wip: np.ndarray
    step_processed: np.ndarray
    step_setups: np.ndarray
    set_up_for: np.ndarray


def observation_shapes(shop: ShopArrays, horizon: int) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(Observation._fields, (len(shop.items),))
    shapes |= dict.fromkeys(["forecast", "receipts"], (len(shop.items), horizon))
    shapes |= dict.fromkeys(STEP_KEYS, (len(shop.operations),))
    return shapes | {
        "period": (1,),
        "machine_work": (len(shop.machines),),
        "set_up_for": (int(shop.machines["count"].sum()),),
    }


def shown_keys(shop: ShopArrays) -> list[str]:
    """A shop without routings or changeovers has no keys for them."""
    is_routed = len(shop.operations) > len(set(shop.operations["item"].tolist())) or shop.operations["wait"].any()
    hidden = [*STEP_KEYS * (not is_routed), *["set_up_for"] * (not len(shop.changeovers))]
    return [key for key in Observation._fields if key not in hidden]


def empty_observation(shop: ShopArrays, horizon: int, batch: tuple[int, ...] = ()) -> Observation:
    return Observation(*(np.zeros(batch + shape) for shape in observation_shapes(shop, horizon).values()))


def read_observation(shop: ShopArrays, observation: Any, seen: Observation, keys: list[str]) -> None:
    """Copy a `dict` observation into `seen`. It is checked against the shop, since compiled code trusts its shapes."""
    for key in keys:
        if np.shape(observation[key]) != (shape := getattr(seen, key).shape):
            raise InputError(
                f"observation[{key!r}] must have the shape {shape} in this shop, got {np.shape(observation[key])}"
            )
        getattr(seen, key)[...] = observation[key]
    if "step_wip" not in keys:
        items, is_made = shop.operations["item"], shop.operations["machine"] != NONE
        seen.step_wip[:] = (seen.wip + seen.waiting)[items] * is_made
        seen.step_processed[:], seen.step_setups[:] = seen.processed[items], seen.pending_setups[items]


def flat_size(shop: ShopArrays) -> int:
    forecasts = FLAT_FORECASTS * np.count_nonzero(shop.items["mean_demand"])
    return int(FLAT_PER_ITEM * len(shop.items) + forecasts + len(shop.machines))


@subroutine
def flatten(shop: ShopArrays, seen: Observation, flat: np.ndarray) -> None:
    """Item by item in units of its usage, then each machine's work in periods."""
    n = 0
    for i in range(len(shop.items)):
        per_usage = 1 / shop.items[i].scale
        own = seen.stock[i], seen.backlog[i], seen.owed[i], seen.waiting[i], seen.wip[i], seen.processed[i]
        for k in range(FLAT_PER_ITEM):
            flat[n + k] = min(FLAT_LIMIT, own[k] * per_usage)
        n += FLAT_PER_ITEM
        if shop.items[i].mean_demand > 0:
            for k in range(1, FLAT_FORECASTS + 1):
                flat[n] = min(FLAT_LIMIT, seen.forecast[i, k] * per_usage)
                n += 1
    for m in range(len(shop.machines)):
        flat[n + m] = min(FLAT_LIMIT, seen.machine_work[m] / shop.machines[m].mean_capacity)
