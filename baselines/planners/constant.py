"""The v1 action with the same controls in every period."""

from functools import partial
from typing import ClassVar

import numpy as np

from cfmrp_env import Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.envs.v1.controls import CONTROLS, steer
from cfmrp_env.envs.v1.outlook import look_ahead, new_outlook, offsets_seen
from cfmrp_env.mrp import Setting
from cfmrp_env.mrp.rules import per_item
from cfmrp_env.support.checks import number

from ..policy import LotPolicy


class ConstantPlanner(LotPolicy):
    """Five numbers from −1 to 1 for each item, and no network: what an agent on v1 must beat to have learned anything.

    They are the `controls` of `ShopEnv`. Each is one value, a list with one per level, or a mapping from item names.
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
