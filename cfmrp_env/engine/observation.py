"""What a planner may see of a shop."""

from typing import Any, NamedTuple

import numpy as np

from ..shop.arrays import NONE, ShopArrays
from ..support.errors import InputError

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
    machines = {"machine_work": (len(shop.machines),), "set_up_for": (int(shop.machines["count"].sum()),)}
    return shapes | machines | {"period": (1,)}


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
            given = np.shape(observation[key])
            raise InputError(f"observation[{key!r}] must have the shape {shape} in this shop, got {given}")
        getattr(seen, key)[...] = observation[key]
    if "step_wip" not in keys:
        items, is_made = shop.operations["item"], shop.operations["machine"] != NONE
        seen.step_wip[:] = (seen.wip + seen.waiting)[items] * is_made
        seen.step_processed[:], seen.step_setups[:] = seen.processed[items], seen.pending_setups[items]
