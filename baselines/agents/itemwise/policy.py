"""The item-wise agent as a policy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.demand.models import FORECAST_WINDOW
from cfmrp_env.engine.rollout import World, rollout_of
from cfmrp_env.jit import kernel
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.mrp.rules import item_rules
from cfmrp_env.observation import Observation
from cfmrp_env.shop.arrays import ShopArrays

from ...policy import LotPolicy
from .decision import WISH, Mind, decide
from .network import CONTROL_SIZE, SHAPES, STATE_SIZE, network_for
from .outlook import Outlook
from .profile import item_profiles


class ItemwiseAgent(LotPolicy):
    """The network with the given `weights`, on any shop. It keeps the items' own safety stocks and lot rules."""

    label = "item-wise agent"

    def __init__(self, shop: Shop, weights: Mapping[str, np.ndarray]) -> None:
        super().__init__(shop)
        shapes = {name: np.shape(array) for name, array in weights.items()}
        if shapes != SHAPES or not all(np.isfinite(array).all() for array in weights.values()):
            raise InputError(f"an item-wise agent needs finite weights of the shapes {SHAPES}, got {shapes}")
        self.weights = dict(weights)
        self.horizon = FORECAST_WINDOW + int(self._arrays.items["delivery_time"].max(initial=1))
        self._rules = item_rules(shop)
        self._profiles: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def _decide(self, seen: Observation, plan: Plan) -> None:
        _decide(self._arrays, self._rules, seen, plan, self._mind(seen))

    def _compiled(self, seen: Observation) -> tuple[Any, ...]:
        return _rollout, self._rules, self._empty_plan(), self._mind(seen)

    def _mind(self, seen: Observation) -> Mind:
        # The demand's uncertainty comes with the observation, and stays the same through a run.
        uncertainty = seen.order_std.tobytes() + seen.next_order_std.tobytes()
        if uncertainty not in self._profiles:
            self._profiles = {uncertainty: item_profiles(self.shop, self._arrays, seen.order_std, seen.next_order_std)}
        profiles, features = self._profiles[uncertainty]
        shape = len(profiles), self.horizon
        return Mind(
            network_for(self.weights, features),
            Outlook(
                profiles, np.zeros(shape), np.zeros(shape), np.zeros(self.horizon), np.zeros(STATE_SIZE, np.float32)
            ),
            controls=np.zeros((len(profiles), CONTROL_SIZE)),
            wishes=np.zeros(len(profiles), WISH),
        )


_roll = rollout_of(decide)


@kernel
def _decide(shop: ShopArrays, rules: np.ndarray, seen: Observation, plan: Plan, mind: Mind) -> None:
    decide(shop, rules, seen, plan, mind)


@kernel
def _rollout(world: World, until: int, rules: np.ndarray, plan: Plan, mind: Mind) -> None:
    _roll(world, until, rules, plan, mind)
