"""What the single and the vector env share: the observation modes, and a compiled step from action to observation."""

from typing import Any

import numpy as np
from gymnasium import spaces

from .actions import Translation, is_allowed, translate
from .checks import choice
from .demand.evolution import DemandArrays
from .engine.dynamics import Terms, step
from .engine.observe import observe
from .engine.simulation import Simulation
from .engine.state import State, has_room
from .jit import kernel
from .mrp.planning import Plan
from .observation import FLAT_LIMIT, Observation, flat_size, flatten, observation_shapes
from .shop.arrays import ShopArrays

OBSERVATION_MODES = ("flat", "dict")
REFUSED, NO_ROOM = -1.0, -2.0  # what a step returns in place of a cost, having changed nothing


def observation_space(simulation: Simulation, mode: str) -> spaces.Space[Any]:
    if choice("observation_mode", mode, OBSERVATION_MODES) == "flat":
        return spaces.Box(0, FLAT_LIMIT, (flat_size(simulation.shop),), np.float32)
    shapes = observation_shapes(simulation.shop, simulation.seen.forecast.shape[-1])
    return spaces.Dict({key: spaces.Box(0, 1e30, shape, np.float64) for key, shape in shapes.items()})


def as_dict(seen: Observation) -> dict[str, np.ndarray]:
    return {key: array.copy() for key, array in zip(seen._fields, seen, strict=True)}


@kernel
def show(shop: ShopArrays, seen: Observation, flat: np.ndarray) -> None:
    flatten(shop, seen, flat)


@kernel
def play(
    shop: ShopArrays,
    demand: DemandArrays,
    terms: Terms,
    state: State,
    seen: Observation,
    translation: Translation,
    plan: Plan,
    action: np.ndarray,
    flat: np.ndarray,
) -> float:
    """Act, run a period and observe. Return its cost, REFUSED or NO_ROOM."""
    if not is_allowed(translation.mode, action):
        return REFUSED
    if not has_room(state):
        return NO_ROOM
    translate(shop, translation, seen, action, plan)
    cost = step(shop, demand, terms, state, plan.action)
    observe(shop, state, seen)
    flatten(shop, seen, flat)
    return cost
