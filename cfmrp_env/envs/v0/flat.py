"""The observation `flat`: a fixed selection of the engine's arrays, scaled."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ...engine.observation import Observation
from ...engine.simulation import Simulation
from ...jit import kernel, pack
from ...mrp.planning import Plan
from ...shop.arrays import ShopArrays
from ..pair import View

FLAT_LIMIT = 20.0  # periods of usage or of work; the flat view is cut off there
FLAT_PER_ITEM = 6
FLAT_FORECASTS = 9


class Values(NamedTuple):
    flat: np.ndarray


class Flat(View):
    def attach(self, run: Simulation) -> None:
        self._flat = np.zeros((len(run.states.clock), flat_size(run.shop)), np.float32)
        self.space = spaces.Box(0, FLAT_LIMIT, self._flat.shape[1:])
        self.routines = [(flatten, pack(Values(self._flat), len(self._flat)))]

    def read(self, n: int | slice) -> Any:
        return self._flat[n].copy()


def flat_size(shop: ShopArrays) -> int:
    forecasts = FLAT_FORECASTS * np.count_nonzero(shop.items["mean_demand"])
    return int(FLAT_PER_ITEM * len(shop.items) + forecasts + len(shop.machines))


@kernel
def flatten(shop: ShopArrays, seen: Observation, plan: Plan, values: Values) -> None:
    """Item by item in units of its usage, then each machine's work in periods."""
    flat, n = values.flat, 0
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
