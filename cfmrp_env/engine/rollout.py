"""Runs of a compiled policy, with no Python between the periods."""

from collections.abc import Callable
from functools import cache
from typing import Any

from ..demand.evolution import DemandArrays
from ..jit import kernel
from ..mrp.planning import Plan
from ..shop.arrays import ShopArrays
from .dynamics import has_room, step
from .observation import Observation
from .state import State

Decide = Callable[[ShopArrays, Observation, Plan, Any], None]
"""(shop, observation, plan, the policy's own arrays): fills `plan.action`. Like any policy, it sees no draw."""

Rollout = Callable[[ShopArrays, DemandArrays, State, int, Plan, Any], bool]
"""(shop, demand, state, until, plan, own arrays): steps up to period `until`. False if Python must make room first."""


@cache
def rollout_of(decide: Decide) -> Rollout:
    @kernel
    def roll(shop: ShopArrays, demand: DemandArrays, state: State, until: int, plan: Plan, own: Any) -> bool:
        while state.clock[0].period < until:
            decide(shop, state.seen, plan, own)
            if not has_room(shop, state, plan.action):
                return False
            step(shop, demand, state, plan.action)
        return True

    return roll
