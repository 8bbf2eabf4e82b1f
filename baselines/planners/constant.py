"""An env's action with the same numbers in every period: what an agent must beat to have learned anything."""

from functools import partial
from typing import ClassVar

import numpy as np

from cfmrp_env import Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.envs.v1.controls import CONTROLS, steer
from cfmrp_env.envs.v1.outlook import look_ahead, new_outlook, offsets_seen
from cfmrp_env.envs.v2 import desk, levels
from cfmrp_env.mrp import Setting
from cfmrp_env.mrp.rules import per_item
from cfmrp_env.support.checks import number

from ..policy import LotPolicy


class ConstantPlanner(LotPolicy):
    """The `controls` of `ShopEnv`, which are the action of v1: five numbers from −1 to 1 for each item.

    Each is one value, a list with one per level, or a mapping from item names.
    """

    label = "constant"
    is_repeatable = ranks_by_due_date = True
    search_ceiling = 1.0
    search_space: ClassVar = {"extra": (-1.0, -0.5, 0.0, 0.5, 1.0), "cover": (-1.0, -0.5, 0.0, 0.5, 1.0)}
    search_options: ClassVar = dict.fromkeys(CONTROLS[2:], (0.0, -1.0, -0.5, 0.5, 1.0))
    per_item_settings = CONTROLS

    def __init__(
        self,
        shop: Shop,
        extra: Setting = 0.0,
        cover: Setting = 0.0,
        overrun: Setting = 0.0,
        patience: Setting = 0.0,
        priority: Setting = 0.0,
    ) -> None:
        super().__init__(shop)
        given = zip(CONTROLS, (extra, cover, overrun, patience, priority), strict=True)
        self._controls = np.transpose([per_item(shop, *each, 0, partial(number, low=-1, high=1)) for each in given])
        self.horizon, self._uncertainty = offsets_seen(shop), b""

    def routines(self, seen: Observation) -> list[Routine]:
        if self._uncertainty != (uncertainty := seen.order_std.tobytes() + seen.next_order_std.tobytes()):
            self._outlook, _ = new_outlook(self.shop, seen.order_std, seen.next_order_std)
            self._outlook.controls[:], self._uncertainty = self._controls, uncertainty
        return [(look_ahead, self._outlook), (steer, self._outlook)]


class LevelsPlanner(LotPolicy):
    """The `levels` of `ShopEnv`, which are the action of v2: six numbers for each item, given as for `constant`."""

    label = "levels"
    is_repeatable = ranks_by_due_date = True
    search_ceiling = levels.LIMIT
    search_space: ClassVar = {"level": (-2.0, -1.0, 0.0, 1.0, 2.0, 4.0), "cover": (0.0, 1.0, 2.0, 4.0, 8.0)}
    search_options: ClassVar = {
        "overrun": (0.0, -8.0, -4.0, 4.0, 8.0, 16.0),
        "split": (0.0, 2.0, 4.0, 6.0, 12.0),  # a search steps by a sixth of the range, and less than 2 changes nothing
        "first_due": (0.0, 1.0, 2.0, 6.0),
        "due": (0.0, -1.0, 1.0, 2.0, 5.0),
    }
    per_item_settings = desk.NUMBERS

    def __init__(
        self,
        shop: Shop,
        level: Setting = 0.0,
        cover: Setting = 0.0,
        overrun: Setting = 0.0,
        split: Setting = 0.0,
        first_due: Setting = 0.0,
        due: Setting = 0.0,
    ) -> None:
        super().__init__(shop)
        given = zip(desk.NUMBERS, (level, cover, overrun, split, first_due, due), strict=True)
        check = partial(number, low=-levels.LIMIT, high=levels.LIMIT)
        self._numbers = np.transpose([per_item(shop, *each, 0, check) for each in given])
        self.horizon, self._uncertainty = desk.offsets_seen(shop), b""

    def routines(self, seen: Observation) -> list[Routine]:
        if self._uncertainty != (uncertainty := seen.order_std.tobytes() + seen.next_order_std.tobytes()):
            self._desk, _ = desk.new_desk(self.shop, seen)
            self._desk.numbers[:], self._uncertainty = self._numbers, uncertainty
        return [(levels.release, self._desk)]
