"""The action `levels` and the observations `positions` and `positions_graph`. Both sides work at the same desk."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ...engine.simulation import Simulation
from ...mrp.planning import Plan
from ...shop import Shop
from ...support.errors import InputError
from ..pair import Action, View
from ..v1.pair import Features, Graph, Rows
from .desk import NUMBERS, new_desk, offsets_seen
from .features import FEATURE_LIMIT, OWN, describe
from .inverse import invert
from .levels import LIMIT, release


class Positions(Features):
    """The flat view leaves out the neighbours' features, since it shows the neighbours themselves."""

    limit, flat_width = FEATURE_LIMIT, OWN

    def __init__(self, shop: Shop) -> None:
        self.offsets = offsets_seen(shop)

    def _describe(self, run: Simulation) -> None:
        self.desk, self._fixed = new_desk(run.scenario.shop, run.seen, len(run.states.clock))
        self._features, self.routines = self.desk.features, [(describe, self.desk)]


class PositionRows(Rows, Positions):
    pass


class PositionsGraph(Graph, Positions):
    pass


class Levels(Action):
    allowed, is_allowed, safe = "finite numbers", staticmethod(np.isfinite), (-1e300, 1e300)
    fills_horizon = True

    def __init__(self, shop: Shop, mrp: Mapping[str, Any] | None) -> None:
        super().__init__(shop, mrp)
        if mrp:
            raise InputError("mrp is for the actions quantity and lead_time; the action levels contains no such MRP")
        self.space = spaces.Box(-LIMIT, LIMIT, (len(shop.items) * len(NUMBERS),), np.float32)
        self.offsets = offsets_seen(shop)

    def attach(self, run: Simulation, plans: Plan, view: View) -> None:
        self._desk = getattr(view, "desk", None) or new_desk(run.scenario.shop, run.seen, len(run.states.clock))[0]
        self.values, self.routines = self._desk.numbers, [(release, self._desk)]

    def nearest(self, run: Simulation, plans: Plan, lots: np.ndarray) -> np.ndarray:
        plans.lots[0], self.rows[0] = lots, self.rows[0].clip(-LIMIT, LIMIT).astype(np.float32)  # as it will be given
        invert(run.shop, run.packed.seen, plans, self._desk)
        return self.rows[0].clip(-LIMIT, LIMIT).astype(np.float32)
