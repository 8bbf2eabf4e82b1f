"""Items as agents: what the PettingZoo env and the Stable-Baselines3 one have in common."""

from typing import Any

import numpy as np
from gymnasium import spaces
from scipy import sparse

from ..shop import Shop
from ..shop.arrays import NONE, shop_arrays
from ..support.checks import choice
from ..support.errors import InputError
from .v1 import features as v1
from .v1.controls import CONTROLS
from .v1.pair import Rows
from .v1.profile import TYPICAL_PERIODS, typical_costs
from .v2 import features as v2
from .v2.desk import NUMBERS
from .v2.levels import LIMIT
from .v2.pair import PositionRows

MODES = {"action_mode": "controls", "observation_mode": Rows, "item_costs": True, "scale_reward": False}
VERSIONS = {1: MODES, 2: MODES | {"action_mode": "levels", "observation_mode": PositionRows}}


def item_spaces(version: int = 1) -> tuple[spaces.Box, spaces.Box]:
    """One item's observation and action."""
    seen, limit, numbers = (v1, 1, CONTROLS) if version == 1 else (v2, LIMIT, NUMBERS)
    return spaces.Box(-seen.FEATURE_LIMIT, seen.FEATURE_LIMIT, (seen.INPUTS,)), spaces.Box(
        -limit, limit, (len(numbers),)
    )


def item_view(settings: dict[str, Any], version: int = 1) -> dict[str, Any]:
    """The arguments of the env behind the agents."""
    for key in settings.keys() & {*MODES, "order_counts"}:
        raise InputError(f"{key} cannot be set where items are the agents")
    return settings | VERSIONS[choice("version", version, VERSIONS)]


def credit(shop: Shop) -> sparse.csr_array:
    """The matrix that turns item costs into item rewards.

    An item answers for itself, the other items of its busiest machine, its components and all items that it goes into.
    The sum is measured in ten typical periods of those items, so that one network can learn from all.
    """
    arrays, count = shop_arrays(shop), len(shop.items)
    made, lines = np.flatnonzero(arrays.items["machine"] != NONE), arrays.components
    on_machine = _links(made, arrays.items["machine"][made], (count, len(shop.machines)))
    goes_into = _links(lines["item"], lines["owner"], (count, count))
    above = _links(np.arange(count), np.arange(count), (count, count))
    for _ in range(shop.depth - 1):
        above = above + above @ goes_into
    answers_for = (above + on_machine @ on_machine.T + goes_into.T).astype(float)
    scale = TYPICAL_PERIODS * (answers_for @ typical_costs(shop))
    return sparse.csr_array(answers_for.multiply(-1 / np.where(scale > 0, scale, 1)[:, None]))


def _links(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape)
