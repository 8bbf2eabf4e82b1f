"""The action `controls` and the observations `features` and `graph`. Both sides work from the same outlook."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ...engine.simulation import Simulation
from ...mrp.planning import Plan
from ...shop import Shop
from ...shop.arrays import NONE
from ...shop.shop import MAX_MACHINES
from ...support.checks import MAX_ITEMS
from ...support.errors import InputError
from ..pair import Action, View, dict_space
from .controls import CONTROLS, steer
from .features import describe
from .outlook import FEATURE_COUNT, Outlook, look_ahead, new_outlook, offsets_seen
from .profile import FEATURE_LIMIT


class Features(View):
    limit, flat_width = FEATURE_LIMIT, FEATURE_COUNT

    def __init__(self, shop: Shop) -> None:
        self.offsets = offsets_seen(shop)

    def attach(self, run: Simulation) -> None:
        self._describe(run)
        self.space = spaces.Box(-self.limit, self.limit, self._flat(0).shape)

    def _describe(self, run: Simulation) -> None:
        self.outlook, self._fixed = _outlook_for(run)
        self._features, self.routines = self.outlook.features, [(look_ahead, self.outlook), (describe, self.outlook)]

    def read(self, n: int | slice) -> Any:
        return self._flat(n)

    def _flat(self, n: int | slice) -> np.ndarray:
        shown = self._features[n, :, : self.flat_width]
        return np.array(shown).reshape(*shown.shape[:-2], -1)

    def first_reader(self) -> Any:
        is_flat = type(self).read is Features.read
        return self._features[0, :, : self.flat_width].flatten if is_flat else super().first_reader()


class Rows(Features):
    """A row of features for each item, with those that never change."""

    def attach(self, run: Simulation) -> None:
        super().attach(run)
        self.space = dict_space(Rows.read(self, 0), features=(-self.limit, self.limit))

    def read(self, n: int | slice) -> Any:
        changing = self._features[n]
        fixed = np.broadcast_to(self._fixed, changing.shape[:-2] + self._fixed.shape)
        return {"features": np.concatenate([changing, fixed], axis=-1)}


class Graph(Rows):
    def attach(self, run: Simulation) -> None:
        super().attach(run)
        shop, steps = run.scenario.shop, run.shop.operations[run.shop.operations["machine"] != NONE]
        lines = [(shop.item_index[line.parent], shop.item_index[line.component]) for line in shop.bom]
        self._edges = {
            "bom": np.array(lines, np.int64).reshape(-1, 2),
            "bom_quantity": np.array([line.need for line in shop.bom]),
            "routing": np.column_stack([steps["item"], steps["machine"]]),
        }
        numbers = 0, max(MAX_ITEMS, MAX_MACHINES)
        self.space = dict_space(self.read(0), features=(-self.limit, self.limit), bom=numbers, routing=numbers)

    def read(self, n: int | slice) -> Any:
        rows = super().read(n)
        batch = rows["features"].shape[:-2]
        return rows | {key: np.tile(array, (*batch, *[1] * array.ndim)) for key, array in self._edges.items()}


class Controls(Action):
    allowed, is_allowed, safe = "finite numbers", staticmethod(np.isfinite), (-1e300, 1e300)

    def __init__(self, shop: Shop, mrp: Mapping[str, Any] | None) -> None:
        super().__init__(shop, mrp)
        if mrp:
            raise InputError("mrp is for the actions quantity and lead_time; the action controls contains no such MRP")
        self.space, self.offsets = spaces.Box(-1, 1, (len(shop.items) * len(CONTROLS),), np.float32), offsets_seen(shop)

    def attach(self, run: Simulation, plans: Plan, view: View) -> None:
        if not (outlook := getattr(view, "outlook", None)):
            outlook, _ = _outlook_for(run)
            self.routines.append((look_ahead, outlook))
        self.routines.append((steer, outlook))
        self.values = outlook.controls


def _outlook_for(run: Simulation) -> tuple[Outlook, np.ndarray]:
    return new_outlook(run.scenario.shop, run.seen.order_std, run.seen.next_order_std, len(run.states.clock))
