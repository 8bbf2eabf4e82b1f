"""The shared network on v1, whose outputs are the five controls."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cfmrp_env.engine.observation import Observation
from cfmrp_env.envs.v1.controls import CONTROLS, steer
from cfmrp_env.envs.v1.features import INPUTS, describe
from cfmrp_env.envs.v1.outlook import look_ahead, new_outlook, offsets_seen

from ..network import NetworkAgent


class SharedAgent(NetworkAgent):
    label = "shared agent"
    is_repeatable = ranks_by_due_date = True
    inputs, outputs = INPUTS, len(CONTROLS)
    gain, scales, useful = 1.0, np.ones(outputs, np.float32), np.array([-1.05, 1.05], np.float32)
    _precision = np.float32
    _offsets_seen, _kernels = staticmethod(offsets_seen), (look_ahead, describe, steer)

    def _prepare(self, seen: Observation) -> tuple[Any, ...]:
        outlook, fixed = new_outlook(self.shop, seen.order_std, seen.next_order_std)
        return outlook, fixed, outlook.features, outlook.controls, np.ones(outlook.controls.shape, np.float32)


def layer_shapes(hidden: Sequence[int]) -> dict[str, tuple[int, ...]]:
    return SharedAgent.shapes(hidden)
