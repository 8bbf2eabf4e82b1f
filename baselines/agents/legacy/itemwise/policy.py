"""The item-wise agent as a policy."""

from collections.abc import Mapping

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.demand.models import FORECAST_WINDOW
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.jit import pack
from cfmrp_env.mrp.rules import item_rules

from ....policy import LotPolicy
from .decision import WISH, Mind, decide
from .network import CONTROL_SIZE, SHAPES, STATE_SIZE, network_for
from .outlook import Outlook
from .profile import item_profiles, lead_times


class ItemwiseAgent(LotPolicy):
    """The network with the given `weights`, on any shop. It keeps the items' own safety stocks and lot rules."""

    label = "item-wise agent"
    is_repeatable = ranks_by_due_date = True

    def __init__(self, shop: Shop, weights: Mapping[str, np.ndarray]) -> None:
        super().__init__(shop)
        shapes = {name: np.shape(array) for name, array in weights.items()}
        if shapes != SHAPES or not all(np.isfinite(array).all() for array in weights.values()):
            raise InputError(f"an item-wise agent needs finite weights of the shapes {SHAPES}, got {shapes}")
        self.weights = dict(weights)
        self.horizon = FORECAST_WINDOW + int(lead_times(self._arrays).max())
        self._uncertainty = b""

    def routines(self, seen: Observation) -> list[Routine]:
        # The demand's uncertainty comes with the observation, and stays the same through a run.
        if self._uncertainty != (uncertainty := seen.order_std.tobytes() + seen.next_order_std.tobytes()):
            self._profiles, self._features = item_profiles(self.shop, self._arrays, seen.order_std, seen.next_order_std)
            self._uncertainty, self._rules = uncertainty, item_rules(self.shop)
        net, ahead = np.zeros((2, len(self._profiles), self.horizon))
        outlook = Outlook(self._profiles, net, ahead, np.zeros(self.horizon), np.zeros(STATE_SIZE, np.float32))
        controls, wishes = np.zeros((len(net), CONTROL_SIZE)), np.zeros(len(net), WISH)
        network = network_for(self.weights, self._features)
        return [(decide, pack(Mind(self._rules, network, outlook, controls, wishes)))]
